/* Tells the program's own frames from those of its libraries. */
#pragma once

#include "shim/cli/base/json.h"

enum { FRAMES_MOST = 64 }; /* in one backtrace */

/* Whether this module is libc, the C++ runtime or vow. */
bool frames_is_runtime(const char *module);

/* Whether the frame is the language's, the system's or vow's, rather than the program's. */
bool frames_is_library(const json_t *frame);

/* Puts the program's innermost frame into `site`, and the next few into its "callers". An
 * annotation's own file and line stay. Returns `site`. */
json_t *frames_locate(json_t *site, const json_t *frames);

/* A thread that a library started, or that vow did not see start, is better known by the outermost
 * function of its backtrace that is the program's. */
void frames_name_thread(json_t *thread, const json_t *frames);
