/* What every other file of the benchmarks uses. */
#include "bench.h"

#include <stdio.h>
#include <string.h>

void must(int error, const char *what) {
    if (!error) return;
    fprintf(stderr, "bench: %s: %s\n", what, strerror(error));
    _Exit(1);
}

void *allocate(size_t count, size_t size) {
    void *memory = calloc(count ? count : 1, size);
    must(memory ? 0 : ENOMEM, "calloc");
    return memory;
}

double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}
