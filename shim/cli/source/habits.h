/* Tells from a run's counts how a role has used an object. An annotation is only suggested where
 * this shows that the run would have kept its rules. */
#pragma once

#include "shim/cli/model/history.h"
#include "shim/cli/source/recording.h"

/* Sets the `habit` and the `shares` of `waker`, which stands for this EVENT_WAKE. */
void habits_find(const struct recording_copy *copy, const struct recorded_event *wake,
                 struct history_waker *waker);
