/* Starts QEMU's Cortex-M7 board, mps2-an500. Your board's own start-up code replaces this. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

extern char data_in_flash[], data_start[], data_end[], end[], stack_top[]; /* see cortex_m7.ld */
void initialise_monitor_handles(void); /* files then are those of the computer that runs QEMU */
int main(void);

void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xF << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb; isb" ::: "memory");
    memcpy(data_start, data_in_flash, data_end - data_start);
    memset(data_end, 0, end - data_end);
    initialise_monitor_handles();
    _Exit(freopen("ppg.txt", "r", stdin) ? main() : 2);
}

static void fault(void) { _Exit(1); }

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
