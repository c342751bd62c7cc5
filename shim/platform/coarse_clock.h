/* libc's own clocks, past any preload that fakes the time. The coarse ones never need a system
 * call, and lag by up to a tick. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

uint64_t coarse_clock_ns(bool wall);
uint64_t coarse_clock_tick_ns(void);

/* The monotonic clock itself, which may need one. Only hunts use it. */
uint64_t coarse_clock_exact_ns(void);
