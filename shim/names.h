/* The words for the enums of core/kinds.h, for the command and the shim's plain report. */
#pragma once

#include "core/kinds.h"

extern const char *const names_of_findings[FINDING_KINDS]; /* "omitted-set" */
extern const char *const names_of_causes[FINDING_CAUSES];  /* "thread-ended"; "" for none */
extern const char *const names_of_calls[WAIT_CALLS];       /* "sem_wait" */
