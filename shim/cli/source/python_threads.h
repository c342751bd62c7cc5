/* Ties a process's threads to those of the Python in it. Threads go by the ids that the process
 * knows. */
#pragma once

#include "shim/cli/python/threading.h"
#include "shim/cli/source/source.h"

/* Finds the interpreter on first use, in the program or in a libpython. Null if there is none. */
struct python *python_threads_interpreter(struct source *source);

/* The same, with its thread states as they are now. The functions below use those, and find nothing
 * before this has been called. */
struct python *python_threads_refresh(struct source *source);

/* The live thread that the state was made for, or 0. */
uint32_t python_threads_owner(const struct source *source, const struct python_state *state);

/* The states that were made for a thread. It mostly has one or none. */
python_state_list python_threads_states(const struct source *source, uint32_t inner_tid);

/* The Python frames on the stack of a thread that stands still at `sp`. */
python_frame_list python_threads_frames(struct source *source, uint32_t inner_tid, uintptr_t sp);

/* The backtrace of a thread with those frames, or with none. */
place_list python_threads_backtrace(struct source *source, python_frame_list frames,
                                    const struct unwound *unwound);

/* What `threading` knows of a thread, or null. */
const struct python_thread *python_threads_find(struct source *source, uint32_t inner_tid);

/* Gives the entry the thread's Python name, if it has one. */
void python_threads_name(struct source *source, uint32_t inner_tid, struct report_thread *entry);

/* Comes after the frames have been read. */
enum python_obstacle python_threads_obstacle(const struct source *source);
