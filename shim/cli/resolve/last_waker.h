/* A guess for a wait that has no other waker: the thread that last signalled its object. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* Comes after the snapshot has its details, which say who that was, and its links. */
void last_waker_resolve(struct snapshot *snapshot);
