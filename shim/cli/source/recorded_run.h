/* Gives names to what one program has recorded in a run. */
#pragma once

#include "shim/cli/source/history_places.h"
#include "shim/cli/source/recording.h"

/* The name under which a history has the program that is this module; null if it is no program, or
 * did nothing worth recording. */
const char *recorded_run_program(struct arena *arena, const struct recording_copy *copy,
                                 uint32_t module);

/* The result lies in the arena of `texts`, which gets the program's source files. A module that has
 * been replaced since the run is left out of its places. */
struct history_program *recorded_run_read(struct source_texts *texts,
                                          const struct recording_copy *copy, uint32_t module);
