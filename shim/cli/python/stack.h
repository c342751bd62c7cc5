/* The Python frames of a thread, and their places among its C frames. */
#pragma once

#include "shim/cli/python/interpreter.h"
#include "shim/cli/symbols/unwind.h"

struct python_frame {
    struct place *place;
    /* An address in the C frame of the evaluation loop that runs it; 0 before 3.11, where each has
     * a C frame of its own. */
    uintptr_t loop;
    uintptr_t first_local; /* in a method, mostly `self` */
};
typedef LIST(struct python_frame) python_frame_list;

enum python_whereabouts { PYTHON_RUNS_NO_CODE, PYTHON_RUNS_HERE, PYTHON_RUNS_ELSEWHERE };

/* Whether the state's innermost frame is on the stack of its own thread, which is at `sp`. */
enum python_whereabouts python_stack_locate(const struct python *python,
                                            const struct python_state *state, uintptr_t sp);

/* The innermost first; none if any is damaged.
 * `like` has the fields that all its places share. */
python_frame_list python_stack_read(struct python *python, const struct python_state *state,
                                    const struct place *like);

/* The backtrace, with these frames in place of the evaluation loop's. If it ends too early for
 * some, they follow it. */
place_list python_stack_merge(const struct python *python, python_frame_list frames,
                              uint32_t machine, const struct unwound *unwound);
