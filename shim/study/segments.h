/* The order that creating and joining threads imposes. A thread's life is cut into segments at each
 * create and join, and a segment follows the one or two that led to it. Segment 0 is unknown.
 * The caller holds the lock of lock_order.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Returns 0 once there are too many. */
uint32_t segments_add(uint32_t after, uint32_t and_after);

/* Whether all of one came before all of the other, in any schedule. */
bool segments_are_ordered(uint32_t first, uint32_t second);

/* The last segment of a thread that has ended, by its pthread_t. The first returns false if it is
 * full. */
bool segments_note_end(uintptr_t thread, uint32_t segment);
uint32_t segments_end_of(uintptr_t thread);

void segments_clear(void);
