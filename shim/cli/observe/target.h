/* One process as it is seen from outside, live or in a core file: the kernel's view of its threads,
 * its memory, and the library's records if it has any. */
#pragma once

#include "shim/cli/decode/unwind.h"
#include "shim/shared/remote.h"
#include "shim/shared/thread_states.h"

#ifdef __aarch64__
enum { TARGET_MACHINE = EM_AARCH64 };
#else
enum { TARGET_MACHINE = EM_X86_64 };
#endif

/* A wait for a lock that names its holder in its own memory, found with no wrapper. */
struct seen_wait {
    bool found;
    enum wait_call call;
    enum promise_kind kind;
    uintptr_t object;
    uint32_t holder; /* its tid as the process knows it; 0 if it has ended, or is unknown */
    bool certain;    /* nobody but the holder may release it */
    bool abandoned;  /* and that thread is gone */
};

struct target_thread {
    struct thread_state state;
    struct registers registers; /* pc is 0 if they are unknown */
    uint32_t rank;              /* how far its inner_tid comes after the main thread's */
    uint32_t task;              /* the index of its record, or 0 */
    uint64_t sequence;          /* of its published wait, or 0 */
    struct wait wait;
    bool explained; /* the library has reported that wait */
    struct seen_wait seen;
    json_t *json; /* its entry in the finding that is being made */
};

struct target {
    pid_t pid;
    bool live, forked;
    char *program, *maps;
    struct memory memory;
    struct array threads; /* of struct target_thread, by rank */
    uint32_t main_inner_tid;
    bool ids_differ;    /* the process may know its threads by other ids than their inner_tid */
    bool list_is_whole; /* no thread is missing from `threads` */
    struct remote remote;
    bool other_build; /* it has a libvow.so whose records cannot be read */
    bool has_symbols;
    struct symbols symbols;
};

/* Returns 0, or why the process's memory cannot be read. Either way the caller closes it. */
int target_open(struct target *target, pid_t pid);
void target_close(struct target *target);

/* Reads a live process's threads afresh. `quickly` leaves out what thread_state_read_call does. */
void target_read_threads(struct target *target, bool quickly);

/* For whoever has filled in `threads` and `maps` by other means. */
void target_sort_threads(struct target *target);
void target_find_records(struct target *target);

/* Matches the threads with the library's records as they are now. */
void target_read_records(struct target *target);

static inline struct target_thread *target_thread_at(const struct target *target, uint32_t index) {
    return (struct target_thread *)target->threads.items + index;
}

/* By the id that the process knows it by. Null if there is none. */
struct target_thread *target_thread(const struct target *target, uint32_t inner_tid);

/* Whether it is certain that no thread goes by this id. */
bool target_thread_has_ended(const struct target *target, uint32_t inner_tid);

/* Reads the id from glibc's descriptor of a thread. False if there is no descriptor there. */
bool target_read_tid(const struct target *target, uintptr_t descriptor, int *tid);

/* Opens them on first use. */
struct symbols *target_symbols(struct target *target);
