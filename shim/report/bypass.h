/* Calls that reach libc without passing the wrappers: from a module that was opened with
 * RTLD_DEEPBIND or by dlmopen, or through a pointer from dlsym. Most locks name their holder, so
 * a release that vow missed does no harm. A post, and the unlock of a reader or a spinlock, leave
 * no such trace, and once one may have been missed, the findings that rest on them are dropped. */
#pragma once

#include "core/model/records.h"
#include "shim/shared/protocol.h"

/* The program is about to make these calls. `handle` is null for RTLD_DEFAULT. */
void bypass_note_lookup(const void *handle, const char *name);
void bypass_note_deep_binding(void);
void bypass_note_namespace(void);

/* Calls of this function do not come to its wrapper. */
void bypass_note_unwrapped(const char *name);

/* Gives a check up for the rest of the process. */
void bypass_drop(enum check check);

/* dlclose, after a last look at what the module calls. */
int bypass_close(void *handle);

void bypass_after_fork(void);

/* Whether the finding might be an effect of a missed call. */
bool bypass_casts_doubt(const struct finding *finding);

/* A bit for each check that has been dropped. */
unsigned bypass_checks(void);
