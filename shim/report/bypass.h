/* Calls that reach libc without passing the wrappers: from a module that was opened with
 * RTLD_DEEPBIND or by dlmopen, or through a pointer from dlsym. Most locks name their holder, so
 * a release that vow missed does no harm. A post and a reader's unlock leave no such trace, and
 * once one may have been missed, the findings that rest on them are dropped. */
#pragma once

#include "core/model/records.h"

/* The program is about to make these calls. `handle` is null for RTLD_DEFAULT. */
void bypass_note_lookup(const void *handle, const char *name);
void bypass_note_deep_binding(void);
void bypass_note_namespace(void);

/* Looks at what deeply bound modules call. It is also needed before one is unloaded. */
void bypass_scan(void);

/* Whether the finding might be an effect of a missed call. */
bool bypass_casts_doubt(const struct finding *finding);

/* A bit for each check that has been dropped. */
unsigned bypass_checks(void);
