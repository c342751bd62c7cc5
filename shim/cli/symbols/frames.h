/* Tells the program's own frames from those of its libraries. */
#pragma once

#include "shim/cli/model/report.h"

enum { FRAMES_MOST = 64 }; /* in one backtrace */

#define FRAMES_VDSO "[vdso]" /* the module with the kernel's own code, as for reading clocks */

/* Whether this module is libc or, before glibc 2.34, libpthread. */
bool frames_is_glibc(const char *module);

/* Whether this module is libc, the C++ runtime or vow. */
bool frames_is_runtime(const char *module);

/* Whether the frame is the language's, the system's or vow's, and not the program's. */
bool frames_is_library(const struct place *frame);

/* Whether it is in any Python code, or in the interpreter. */
bool frames_is_pythons(const struct place *frame);

/* Whether it is one of the C frames by which a call gets from Python to C, or back. */
bool frames_only_passes_call_on(const struct place *frame);

/* The innermost frame of the user's own Python from `first` on, or null. */
struct place *frames_find_script(const place_list *frames, size_t first);

/* Whether it is the code that runs a test, as in GoogleTest. Only the text report folds those,
 * since a fingerprint includes them. */
bool frames_is_test_framework(const struct place *frame);

/* Puts the program's innermost frame into `site`, and the next few into its callers. Any
 * script that has called it is among those. An annotation's own file and line stay. Returns `site`.
 */
struct place *frames_locate(struct arena *arena, struct place *site, const place_list *frames);

/* Replaces the thread's `start` with the outermost function of its backtrace that is the program's,
 * if that says more. It does for a thread that a library started, or that vow did not see start. */
void frames_name_thread(struct arena *arena, struct report_thread *thread);

/* A place of which only the function is known. */
struct place *frames_of_function(struct arena *arena, const char *function);
