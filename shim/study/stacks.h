/* Exact backtraces for the recorder, as addresses that hold in any process. A trail cannot serve:
 * it has stale words among its return addresses, so two visits to one place would seldom be equal.
 */
#pragma once

#include "shim/shared/recording.h"

/* Comes before any second thread. Returns the program's module, or 0 on failure. */
uint16_t stacks_prepare(struct recording *recording);

/* The caller holds the loader's lock. */
void stacks_note_new_modules(void);

/* 0 if it lies in no module. */
recorded_address stacks_address(uintptr_t address);

/* The same from the low half of an address. */
recorded_address stacks_widen(uint32_t low);

/* A walk up the calling thread's stack, from one of its calls into vow. It reads nothing but that
 * stack and the unwind tables, takes no lock, and is safe in a signal handler. */
struct stack_walk {
    uintptr_t pc, sp, fp, top;
};

struct stack_walk stacks_begin(const struct task *task, const struct call *call);

/* The next return address, or 0 at the end. */
recorded_address stacks_next(struct stack_walk *walk);
