/* The library times waits by the processor's counter, which needs no system call. */
#pragma once

#include <stdint.h>

/* For a difference of two recent_now on this machine. The first call takes 2 ms, to measure the
 * counter's rate. It rounds up, so that only 0 gives 0. */
long long ticks_to_ms(uint64_t ticks);
