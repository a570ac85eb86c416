/* Linked around breathing_step, this prints each call's instructions and bytes of stack.
 * With -icount, QEMU's clock counts instructions, and a loop of known length gives its scale. */
#include <stdint.h>
#include <stdio.h>

#include "breathing.h"

enum { PAINTED = 8192, PAINT = 0x5AA5C33C, TURNS = 100000, TOP = 0xFFFFFF };
static volatile uint32_t *const SYSTICK = (uint32_t *)0xE000E010; /* control, top and count */

void __real_breathing_step(breathing_state *, const float *, breathing_result *);

void __wrap_breathing_step(breathing_state *state, const float *ppg, breathing_result *result) {
    volatile uint32_t *stack;
    __asm__ volatile("mov %0, sp" : "=r"(stack));
    for (int i = 1; i <= PAINTED; i++) stack[-i] = PAINT;
    SYSTICK[1] = TOP;
    SYSTICK[0] = 5;

    uint32_t turns = TURNS, start = SYSTICK[2];
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(turns) : : "cc");
    uint32_t middle = SYSTICK[2];
    __real_breathing_step(state, ppg, result);
    uint32_t ticks = (middle - SYSTICK[2]) & TOP;

    int words = PAINTED;
    while (stack[-words] == PAINT) words--;
    fprintf(stderr, "%.0f %d\n", 2.0 * TURNS * ticks / ((start - middle) & TOP), 4 * words);
}
