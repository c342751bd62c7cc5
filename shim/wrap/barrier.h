/* What the annotations need to know of barriers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Whether pthread_barrier_init has made a barrier at this address, and it still seems to be one. */
bool barrier_is_at(uintptr_t object);
