#include "shim/platform/coarse_clock.h"

#include "core/base/atomics.h"
#include "shim/platform/modules.h"

#include <time.h>

typedef int clock_function(clockid_t, struct timespec *);

static uint64_t ask(ATOMIC(clock_function *) * known, const char *name, clockid_t clock) {
    struct timespec time = {0};
    if (!LOAD(*known, relaxed))
        STORE(*known, (clock_function *)(uintptr_t)modules_find(name, MODULES_LIBC), relaxed);
    LOAD(*known, relaxed)(clock, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

uint64_t coarse_clock_ns(bool wall) {
    static ATOMIC(clock_function *) known;
    return ask(&known, "clock_gettime", wall ? CLOCK_REALTIME_COARSE : CLOCK_MONOTONIC_COARSE);
}

uint64_t coarse_clock_tick_ns(void) {
    static ATOMIC(clock_function *) known;
    return ask(&known, "clock_getres", CLOCK_MONOTONIC_COARSE);
}

uint64_t coarse_clock_exact_ns(void) {
    static ATOMIC(clock_function *) known;
    return ask(&known, "clock_gettime", CLOCK_MONOTONIC);
}
