/* What the kernel says about the threads of a process, the caller's or another. */
#pragma once

#include "core/base/array.h"

enum thread_activity {
    THREAD_GONE,
    THREAD_RUNNING,
    THREAD_PAUSED,    /* in a pause of vow's */
    THREAD_ASLEEP,    /* in the system call `call` */
    THREAD_IN_DISK,   /* in a sleep that no signal ends, which is mostly brief */
    THREAD_STOPPED,   /* by a signal, a debugger or the freezer */
    THREAD_UNREADABLE /* asleep, but the caller may not see in what */
};

enum { THREAD_NO_CALL = -1 };

struct thread_state {
    uint32_t tid;
    uint32_t inner_tid;    /* as the thread knows it, in its own PID namespace */
    uint32_t thread_count; /* of its process; a main thread that has ended still counts */
    enum thread_activity activity;
    bool traced;
    long call;
    uint64_t arguments[6], sp, pc; /* 0 if unknown */
    uint64_t switches;             /* changes whenever it has run */
    uint64_t sleeps;               /* changes whenever it has fallen asleep */
    uint64_t handled;              /* bit n - 1: the process has a handler for signal n */
    char name[16];
};

/* What /proc's status file says about a thread's process. This is the only reader of that file. */
struct process_facts {
    uint32_t pid, parent; /* 0 if there is no such thread */
    uint32_t tracer;      /* the thread that traces this one, or 0 */
    /* The peaks of its virtual and resident size in one number; 0 if it has no memory any more. */
    uint64_t peak_sizes;
};

struct process_facts thread_state_read_process(uint32_t tid, struct array *scratch);

/* A `tid` of 0 is the caller. `scratch` is reused between calls. */
struct thread_state thread_state_read(uint32_t tid, struct array *scratch);

/* The state and the call are in two files, so a thread that was asleep and then blocks for a moment
 * in, say, munmap seems to be asleep in that. This reading has such a thread as running. */
struct thread_state thread_state_read_steady(uint32_t tid, struct array *scratch);

/* The cheaper half of a reading: only the activity, the call and its arguments, and sp and pc. */
struct thread_state thread_state_read_call(uint32_t tid);

/* Whether it sleeps in a futex wait with no timeout. The word's address is the first argument. */
bool thread_state_in_futex(const struct thread_state *thread);

/* Whether one of these handled signals can come at any time. */
bool thread_states_may_be_signalled(uint64_t handled);

/* Whether a timer will send one of them. Of another process only the existence of timers can be
 * seen, so there it may give false positives; and its alarm is left out. */
bool thread_states_have_timer(uint32_t pid, uint64_t handled, struct array *scratch);
