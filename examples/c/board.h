/* What sensor_loop.c needs from a board. console.c stands in for one. */
#include <stdbool.h>

#include "breathing.h"

/* Waits for the sensor's next raw sample, and returns false once there will be no more.
 *
 * Samples keep coming while breathing_step runs, so take them from the sensor's FIFO or from a
 * queue that an interrupt fills. Give NAN for each one that was lost, such as those that the
 * FIFO's overflow counter reports: to leave them out would change the rate. */
bool read_sample(float *sample);

/* Called once a second. `rate_bpm` is NAN when no rate should be on show. */
void show(float rate_bpm, const breathing_result *result);
