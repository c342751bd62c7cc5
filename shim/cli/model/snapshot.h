/* One reading of some processes, as a wait graph. All that the command concludes comes from this.
 *
 *   thread --waits for--> resource --can be provided by--> waker: a thread, or a whole process
 *
 * A source fills in the processes and threads. Resolvers add the waits and their resources. The
 * analysis only reads it. All of it lies in one arena. */
#pragma once

#include "core/model/records.h"
#include "shim/cli/model/report.h"
#include "shim/shared/thread_states.h"

#include <sys/types.h>

enum needs { NEEDS_ALL, NEEDS_ANY };

enum wait_limit {
    LIMIT_FOREVER,
    LIMIT_RETRIED, /* after its timeout the thread tries again, or still needs a mutex back */
    LIMIT_TIMED    /* it ends by itself */
};

/* How vow knows a resource's wakers. These are bits, so that a caller can name several. */
enum evidence {
    EVIDENCE_KERNEL = 1,  /* from the system call, and what the kernel says of its arguments */
    EVIDENCE_LAYOUT = 2,  /* the lock names its holder in its own memory; no wrapper saw the wait */
    EVIDENCE_RECORDS = 4, /* from the library's records of locks and annotations */
    EVIDENCE_HISTORY = 8  /* a guess from what happened earlier; never part of a proof */
};

/* An opening is a way for a wait to end although none of its wakers moves. A wait with any opening
 * proves nothing. Each may be a false positive, and none is left out where it might apply. */
enum opening {
    OPEN_OUTSIDE = 1 << 0,       /* a device, a process outside the run, or something unknown */
    OPEN_OTHER_PROCESS = 1 << 1, /* other processes can end it, and have not been looked for */
    OPEN_SHARED_MEMORY = 1 << 2, /* another process may have the futex's memory */
    OPEN_HANDLER = 1 << 3,       /* a signal handler may end it */
    OPEN_TO_ANYONE = 1 << 4,     /* it waits for a signal or a connection, from any process */
    OPEN_TIMER = 1 << 5,         /* a timer may run a handler */
    OPEN_OTHER_TIMER = 1 << 6,   /* a timer with no handler may end the process, or a sigwait */
    OPEN_HIDDEN_WAKER = 1 << 7,  /* vow cannot rule out a waker or a timer out of its sight */
    OPEN_IO_URING = 1 << 8,      /* an io_uring may end it */
    OPEN_DEBUGGER = 1 << 9, /* the thread is traced or stopped, and may have been woken already */
    OPEN_UNSURE = 1 << 10,  /* the records may be stale, or the thread is not asleep in it yet */
    OPEN_UNSEEN_THREAD = 1 << 11, /* the process may have a thread that the snapshot lacks */

    /* With --self-contained, only the run's own threads can use these. */
    OPENINGS_OF_THE_RUN = OPEN_HANDLER | OPEN_TO_ANYONE,
    /* Shells and make always have handlers. So a process that waits for another one of the run is
       not expected to act just because it has one of these. */
    OPENINGS_UNLIKELY = OPEN_HANDLER | OPEN_HIDDEN_WAKER
};

/* One of those who can provide a resource. If it has neither a thread nor a process, it is outside
 * the snapshot, and so counts as able to move. */
struct waker {
    struct thread *thread;
    struct process *process; /* any thread of this process will do */
    pid_t pid;               /* the id of such a process, which may not be in the snapshot... */
    const char *name;        /* ...and its name */
    int descriptor;          /* by which that process has the other end of a pipe; 0 if unknown */
    uint32_t tid;            /* a holder that is not a thread of the waiter's process */
    int kind;                /* enum resource_kind: what it holds, such as one read lock */
    bool is_unsure;          /* it may let go without moving on, so it counts as able to move */
    /* It could end the wait, but is not what the thread waits for: it has the same end of the pipe,
       say. It counts for a proof, and is left out of reports. */
    bool is_indirect;
};

/* What the kernel's tables say about a socket. */
struct socket_facts {
    const char *protocol; /* "Unix", "TCP" or "UDP"; null if it is another kind */
    const char *address;  /* the far end's if it is connected, or else its own; null for Unix */
    unsigned long port;
    bool is_connected, is_listening;
    bool is_datagram;   /* a Unix socket that can send to others than its peer */
    unsigned long peer; /* the inode of its other end; 0 if that is not on this machine */
};

/* A descriptor that a thread waits on. */
struct descriptor {
    int number;
    bool writes;               /* it waits for room, and not for data... */
    bool may_await_room;       /* ...or else perhaps for both */
    const char *target;        /* what it is open on, as /proc has it; "" if that is unknown */
    struct resource *resource; /* set by the resolver that recognises it */
};
typedef LIST(struct descriptor) descriptor_list;

/* Something to wait for. Many threads may wait for one resource. */
struct resource {
    size_t index; /* in the snapshot's list */
    int kind;     /* enum resource_kind */
    enum evidence evidence;
    /* With no wakers, a NEEDS_ALL resource counts as available. A NEEDS_ANY one blocks for ever,
     * unless it has an opening. */
    enum needs needs;
    LIST(struct waker) wakers;
    unsigned openings;
    bool is_omitted;  /* its owners have ended without providing it */
    bool is_reported; /* the library has reported that as an omitted-set */

    /* The solver does not read the rest. */
    const char *name; /* null if it has none, or nobody has asked for names */
    uint64_t address;
    int stream_descriptor; /* of the FILE whose lock it is, or -1 */
    bool is_a_descriptor;
    bool peers_searched; /* the machine's processes have been searched for its wakers */
    struct socket_facts socket;
};
typedef LIST(struct resource) resource_list;

/* With no resources it is not a wait at all. */
struct thread_wait {
    resource_list resources;
    enum needs needs;
    enum wait_limit limit;
    unsigned openings;
};

/* An edge of the graph, from the thread that has it. */
struct edge {
    const struct resource *resource;
    const struct waker *waker;
};
typedef LIST(const struct edge) edge_list;

enum { NO_CALL = -1 };

struct thread {
    size_t index; /* in the snapshot's list */
    struct process *process;
    bool has_ended; /* it is only here as a holder, or as context; it never moves */

    /* From the source. */
    struct thread_state kernel;
    struct registers registers; /* pc is 0 if they are unknown */
    bool was_woken;             /* in a core: its futex has changed since it fell asleep */
    bool awaits_gil;            /* see source/gil_waits.h, which then rewrites `kernel` */
    uint32_t task;              /* the index of the library's record of it, or 0 */
    uint32_t number;            /* the library's number for it, or 0 */
    uint64_t sequence;          /* of the wait that it has published there, or 0 if none... */
    struct wait published;      /* ...and that wait */
    bool reported_by_library;   /* the library has had a finding about that wait */

    /* From the resolvers. A thread in pthread_mutex_lock has both of the next two: a wait for the
     * mutex, and a sleep in a futex. It can only move once both have ended. */
    struct thread_wait wait;  /* for things with owners: locks, promises, the end of a thread */
    struct thread_wait sleep; /* its system call */
    bool call_is_known;       /* the next field has been worked out; that is costly */
    int call;                 /* the function that it waits in, as enum wait_call; or NO_CALL */
    bool must_stay_asleep;    /* `wait` only holds for as long as the thread does not run at all */
    descriptor_list descriptors;  /* those that it sleeps on, or the first few... */
    size_t descriptor_count;      /* ...of so many */
    descriptor_list epoll_sets;   /* their members count as its descriptors, and they do not */
    bool has_unknown_descriptors; /* its list of them could not be read, or has gone stale */
    /* A hash of `sequence`, plus the context switches if the wait needs the thread to be asleep. It
     * is equal in two readings only if the thread has stayed in `wait`. */
    uint64_t wait_token;

    /* From whoever asks for a proof: the command has had a finding about this wait. */
    bool reported_by_command;

    bool is_proved_stuck; /* it is a member of a verdict that is about to be reported */

    /* From source/details.h, when there is to be a report. */
    struct report_thread *entry; /* in its process's `report` */
    struct place *top;           /* the program's innermost frame, if it was unwound from outside */
    struct place *place;         /* where it waits, sleeps or runs; or null */
    edge_list edges;             /* those that a report shows */
};
typedef LIST(struct thread) thread_list;

/* Python's GIL, if any thread waits for it. */
struct held_gil {
    uintptr_t address;
    uint64_t token; /* see python/gil.h */
    const struct python_state *holder;
};

struct process {
    size_t index; /* in the snapshot's list */
    struct snapshot *snapshot;
    struct source *source; /* for reading its memory; null if it came from a report */
    pid_t pid, parent;
    thread_list threads; /* the live ones, the oldest first */
    thread_list ended;
    bool has_all_threads;
    uint32_t main_inner_tid; /* the main thread's id, as the process knows it */
    struct held_gil gil;

    /* From whoever asks for a proof. */
    bool is_reported;         /* it has not run since it was in a finding about whole processes */
    bool is_suppressed;       /* a rule has hidden that finding */
    bool has_outlasted_grace; /* so it is not just parked until another process ends it */
    bool is_left_out;         /* of reports; it gets no names and no details */

    /* From source/details.h. */
    bool is_harness;       /* it is one of the programs that run tests, such as make */
    struct report *report; /* of its whole state */
    thread_list described; /* the threads that `report` lists, in that order */
};

typedef LIST(struct process) process_list;

struct snapshot {
    struct arena *arena;
    bool lacks_processes;   /* the run may have a live one that is not here */
    bool is_self_contained; /* nothing outside these processes signals them or connects to them */
    process_list processes;
    thread_list threads;
    resource_list resources;
};

struct snapshot *snapshot_new(struct arena *arena);
struct process *snapshot_add_process(struct snapshot *snapshot, pid_t pid);

/* Null if the snapshot does not have it. */
struct process *snapshot_find_process(const struct snapshot *snapshot, pid_t pid);

struct thread *process_add_thread(struct process *process, const struct thread_state *kernel);

/* Returns the one that it has already, if the id and the number are the same. */
struct thread *process_add_ended_thread(struct process *process, uint32_t tid, uint32_t number);

/* Comes after the last live thread has been added, and before process_find_thread. */
void process_sort_threads(struct process *process);

/* A live thread, by the id that the process knows it by; or null. */
struct thread *process_find_thread(const struct process *process, uint32_t inner_tid);

/* The new resource needs any one waker, and has none. */
struct resource *snapshot_add_resource(struct snapshot *snapshot, int kind, enum evidence evidence);

/* Adds a copy of `waker`. */
void resource_add_waker(struct snapshot *snapshot, struct resource *resource, struct waker waker);

/* Gives each waker that is known only by an id its process or its thread, if the snapshot has that.
 * Comes after the last process has been added. */
void snapshot_connect(struct snapshot *snapshot);

/* Whether it is a waker in another process than `own` that reports mention. */
bool waker_is_peer(const struct waker *waker, const struct process *own);

/* Whether the library or the command has had a finding about it, or about one of its waits. */
bool process_is_reported(const struct process *process);

/* The lock that it waits for without the library's knowledge, or null. */
struct resource *thread_unwrapped_lock(const struct thread *thread);

/* Whether its sleep can end whatever the other threads and processes do. */
bool thread_is_plainly_free(const struct thread *thread);

/* Whether it sleeps in a futex that only another thread of its process can wake. */
bool thread_sleeps_in_plain_futex(const struct thread *thread);

/* Whether its published wait goes on while it runs, as an annotated block, a spin and a timed wait
 * do. A context switch does not end such a wait. */
bool thread_waits_awake(const struct thread *thread);

/* Whether a resource of its sleep is worth following. An event loop with more descriptors than are
 * shown does not depend on any one of them. */
enum { DESCRIPTORS_SHOWN = 3 };
bool thread_depends_on(const struct thread *thread, const struct resource *resource);

/* Appends the edges to the first few wakers of a resource, for a waiter in this process. */
void resource_add_edges(struct arena *arena, edge_list *edges, const struct resource *resource,
                        const struct process *process);

/* Gives each thread its `edges`. Comes after source/details.h. */
void snapshot_add_edges(struct snapshot *snapshot);

/* The waker's thread, or the first of its process; null if the snapshot has neither. */
const struct thread *waker_thread_to_show(const struct waker *waker);
