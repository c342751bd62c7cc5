/* Backtraces: arrays of frames, the innermost first. */
#pragma once

#include "record.h"
#include "symbols.h"

#include <sys/types.h>

/* From a RAW_STACK item. */
json_t *unwind_stack(struct symbols *symbols, uint32_t machine, const struct record_item *stack);

/* From a site's return address, and as many of its guessed callers as can be trusted. */
json_t *unwind_site(struct symbols *symbols, uint32_t machine, const struct raw_site *site);

/* Of a running thread, which ptrace stops for a moment. Empty if that is not permitted. */
json_t *unwind_live(struct symbols *symbols, pid_t pid, pid_t tid);
