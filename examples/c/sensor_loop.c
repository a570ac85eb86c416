/* The loop to copy into your firmware. board.h says what it needs from your board. */
#include <math.h>

#include "board.h"
#include "breathing.h"

int main(void) {
    static breathing_state state; /* static, so it starts as zeros and stays off the stack */
    breathing_result result;
    float ppg[BREATHING_FS];

    for (;;) {
        for (int i = 0; i < BREATHING_FS; i++)
            if (!read_sample(&ppg[i])) return 0;
        breathing_step(&state, ppg, &result);

        /* `reliable` is about a window that ended some seconds ago, and `has_signal` about now. */
        bool is_trusted = result.reliable && result.has_signal;
        show(is_trusted ? result.rate_bpm : NAN, &result);
    }
}
