/* libc's own clocks, past any preload that fakes the time. The coarse ones never need a system
 * call, and lag by up to a tick. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

uint64_t coarse_clock_ns(bool wall);
uint64_t coarse_clock_tick_ns(void);
