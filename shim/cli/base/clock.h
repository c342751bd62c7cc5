/* Time, in seconds. */
#pragma once

#include <time.h>

/* Negative if there is no such clock, as when its process has gone. */
static inline double clock_seconds(clockid_t clock) {
    struct timespec time;
    return clock_gettime(clock, &time) ? -1 : (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static inline double clock_now(void) { return clock_seconds(CLOCK_MONOTONIC); }
