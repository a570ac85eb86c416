/* A board made of text: it reads one sample a line, and prints a row of CSV a second. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

bool read_sample(float *sample) {
    static unsigned long count;
    char line[256], *end;
    if (!fgets(line, sizeof line, stdin)) return false;
    count++;
    *sample = strtof(line, &end);
    if (end == line || end[strspn(end, " \t\r\n")]) {
        fprintf(stderr, "Line %lu is not one number. Give one a line, or nan if lost.\n", count);
        exit(2);
    }
    return true;
}

/* The rate on show, and then the result, whose order is that of the test vectors. */
void show(float rate_bpm, const breathing_result *result) {
    float values[sizeof *result / sizeof(float)];
    memcpy(values, result, sizeof values);
    printf("%g", rate_bpm);
    for (size_t i = 0; i < sizeof values / sizeof(float); i++) printf(",%g", values[i]);
    putchar('\n');
    fflush(stdout);
}
