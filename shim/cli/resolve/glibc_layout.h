/* Reads the word that a thread sleeps on as each of glibc's locks in turn. Other memory may look
 * the same, so what this finds is only a guess. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* The values that a sleeper expects in the futex word of a mutex or a stream, and of an rwlock. */
enum { GLIBC_CONTENDED = 2, GLIBC_WRITER_AND_SLEEPERS = 3 };

struct glibc_guess {
    enum wait_call call;
    enum promise_kind kind;
    uintptr_t object;
    uint32_t holder;          /* its id in its own PID namespace, or 0 if that is unknown */
    bool only_holder_unlocks; /* nobody but the holder may release it... */
    bool is_abandoned;        /* ...and that thread is gone */
};

/* Each returns false if the memory does not fit, and then leaves `guess` alone. */
bool glibc_layout_guess(const struct thread *thread, struct glibc_guess *guess);

/* An rwlock has several futex words, so this needs to know which call the thread is in. */
bool glibc_layout_guess_rwlock(const struct thread *thread, enum wait_call call,
                               struct glibc_guess *guess);

/* The thread descriptor that a stream's lock at this address points to, or 0. */
uintptr_t glibc_layout_stream_holder(const struct source *source, uintptr_t lock);

/* Whether there is a FILE at `stream` with this lock. */
bool glibc_layout_stream_has_lock(const struct source *source, uintptr_t stream, uintptr_t lock);

/* glibc allocates a stream and its lock together, the lock last. Returns that stream, or 0. */
uintptr_t glibc_layout_stream_before(const struct source *source, uintptr_t lock);
