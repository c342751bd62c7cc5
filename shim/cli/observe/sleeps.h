/* The system calls that threads sleep in, and what each is waiting for. */
#pragma once

#include "shim/shared/memory.h"
#include "shim/shared/thread_states.h"

enum sleep_kind {
    SLEEP_OTHER,
    SLEEP_READS,  /* its first argument */
    SLEEP_WRITES, /* the same */
    SLEEP_POLLS,
    SLEEP_SELECTS,
    SLEEP_EPOLLS,
    SLEEP_FOR_CHILD,
    SLEEP_FOR_FILE_LOCK,
    SLEEP_FOR_SIGNAL,
    SLEEP_OPENS,
    SLEEP_IN_FUTEX
};

struct sleep {
    const char *call; /* null if it is none of the usual ones */
    enum sleep_kind kind;
    bool timed;
};

struct sleep sleep_of(const struct thread_state *thread);

struct sleep_descriptor {
    int number;
    bool writes;
};

/* Stores the first `room` descriptors that it waits for, and returns how many there are. Those of
 * an epoll set can only be seen in a live process. */
size_t sleep_descriptors(const struct thread_state *thread, const struct memory *memory,
                         struct sleep_descriptor *found, size_t room);

/* The one child that it waits for, by the id that its process knows it by; or 0 for any. */
uint32_t sleep_child(const struct thread_state *thread);

/* Whether the process has a handler for SIGCHLD, so that a wait for a signal is one for a child. */
bool sleep_hears_children(const struct thread_state *thread);
