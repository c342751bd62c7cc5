/* Applies an annotation to an object, or to each pending member if it is a vow_collection. */
#pragma once

#include "core/model/records.h"

/* `what` is VOW_MOVE_, VOW_OFFER_, VOW_CLAIM_ or VOW_DROP_. */
void collection_apply(struct task *task, int what, uintptr_t object, uintptr_t pool,
                      const struct call *call);

void collection_add(struct task *task, uintptr_t object);
void collection_remove(struct task *task, uintptr_t object);
