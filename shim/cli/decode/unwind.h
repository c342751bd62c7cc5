/* Backtraces: arrays of frames, the innermost first. */
#pragma once

#include "shim/cli/decode/symbols.h"
#include "shim/shared/record_reader.h"

#include <sys/types.h>

/* From a RAW_STACK item. */
json_t *unwind_stack(struct symbols *symbols, uint32_t machine, const struct record_item *stack);

/* From a site's return address, and as many of its guessed callers as can be trusted. */
json_t *unwind_site(struct symbols *symbols, uint32_t machine, const struct raw_site *site);

/* Of a thread that is in no wait of vow's. ptrace stops it for a moment, which makes some system
 * calls fail with EINTR; so unless the process is `doomed`, a sleeping thread is only read. */
json_t *unwind_live(struct symbols *symbols, uint32_t machine, pid_t pid, pid_t tid, bool doomed);
