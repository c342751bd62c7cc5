/* Finds a hold by its lock, for a thread that holds too many to search. It is private to that
 * thread, and made only when a search would be long. */
#pragma once

#include "core/model/records.h"

/* Enters the holds that are not in it yet. Returns false, with no index, if memory is short. */
bool hold_index_complete(struct task *task);

/* These need a complete index. The first returns a position in the holds, or 0 for none. The second
 * fills the gap with the last hold. */
uint32_t hold_index_find(const struct task *task, uintptr_t lock, unsigned kinds);
void hold_index_remove(struct task *task, uint32_t position);

void hold_index_free(struct task *task);
