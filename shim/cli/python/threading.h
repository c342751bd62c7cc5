/* The threads that Python's `threading` module knows. */
#pragma once

#include "shim/cli/python/stack.h"

struct python_thread {
    uintptr_t object; /* its threading.Thread */
    uintptr_t handle; /* its pthread_t */
    const char *name; /* null if it has none worth showing */
    bool is_daemon;
};
typedef LIST(struct python_thread) python_thread_list;

/* None if the program has not imported that module. */
python_thread_list threading_read(struct python *python);

/* What a thread with these frames does in that module. */
struct threading_join {
    uintptr_t thread; /* the object that it joins, or 0 */
    bool awaits_all;  /* the program has ended, and waits for each thread that is no daemon */
};
struct threading_join threading_find_join(python_frame_list frames);
