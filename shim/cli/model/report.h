/* A finding with names and lines, ready to be printed or saved. The fields are those of
 * docs/finding.schema.json, and report_json.c is the only code that knows their keys.
 *
 * Text is printable (base/printable.h) and never null. Whatever a report does not have is "", 0,
 * an empty list, a null pointer, or for an enum with no value of that meaning, -1. Threads are
 * known by number, and the main thread is 1. */
#pragma once

#include "shim/cli/model/place.h"
#include "shim/cli/model/resource_kinds.h"
#include "shim/shared/record_format.h"

enum { REPORT_FORMAT_VERSION = 1 };

#define REPORT_GIL "the GIL" /* its name */

/* Why a report has no Python frames, and no edge through the GIL. */
enum python_obstacle {
    PYTHON_IS_READABLE,
    PYTHON_UNKNOWN_VERSION,
    PYTHON_FREE_THREADED,
    PYTHON_SUBINTERPRETERS,
    PYTHON_DAMAGED
};

/* A value of an enum, with its name. A later release may have saved a name that this one does not
 * know. The id is then -1, and the name can still be printed. */
struct term {
    int id;
    const char *name;
};

static inline struct term term_of(const struct names *names, int id) {
    return (struct term){id, names->words[id]};
}

/* A wait for a lock or a promise, or in any other call that the library wraps. */
struct report_wait {
    struct term call; /* enum wait_call */
    bool timed;
    const char *object; /* the name of what is at `address` */
    uint64_t address;
    long long parties;       /* of a barrier */
    const char *mutex;       /* that a condvar wait needs back */
    const char *promise;     /* that an annotation says it waits for */
    struct place *site;      /* of the call */
    int woken;               /* enum raw_woken: when the object was last signalled... */
    struct place *signalled; /* ...and where */
    struct place *was_set;   /* the vow_set of its promise, which has not ended the wait */
    long long waited_ms;
    long long loop_us; /* as that, but from the first wait of a condvar's loop */
    long long gap_ms;  /* from a signal before the wait to its start */
};

/* A system call that no wrapper saw. */
struct report_sleep {
    const char *call;
    bool timed;
    long long timeout_ms; /* if it is timed, and not by a deadline */
    const char *what;     /* the words that follow the name of the call */
    struct place *site;
};

/* What samples show of a thread that runs. */
struct report_busy {
    long long cpu_percent;
    bool spins;           /* it makes no progress */
    struct place *within; /* the innermost function of all the samples, at the first line seen... */
    long long last_line;  /* ...and the last */
    const char *call, *result; /* a system call that it repeats, and what that returns each time */
};

/* A place from which good runs have ended a thread's wait. */
struct report_waker {
    const char *role;   /* the name of the threads that did */
    long long thread;   /* one of those now; 0 if there is none */
    struct place *site; /* may be null */
    bool is_missed;     /* this run has not been there */
    bool has_changed;   /* that code has been edited since */
};

/* A vow_task_begin that has not ended. */
struct report_job {
    const char *name;
    struct place *site;
};

/* The nth time that a thread came to a call at which a hunt can delay it, and when that was. */
struct report_visit {
    long long site, visit, ms;
};

enum report_state {
    STATE_NOT_READ,
    STATE_RUNNING,
    STATE_ASLEEP,
    STATE_UNINTERRUPTIBLE,
    STATE_STOPPED,
    STATE_TRACED,
    STATE_UNREADABLE,
    REPORT_STATES
};

// clang-format off
/* What is unusual about a thread. A later row is the likelier cause of a hang. Row: id, name. */
#define ODDITY_TABLE(X) \
    X(NONE, "") \
    X(BUSY, "busy") \
    X(NO_ROOM, "no-room")       /* it writes to something that is full */ \
    X(JOINS, "joins") \
    X(STOPPED, "stopped")       /* or in a sleep that no signal ends */ \
    X(USUAL_WAKER, "usual-waker") /* in good runs it ends a wait that goes on; only a `reason` */ \
    X(ENDED, "ended")           /* and a wait that it might have ended goes on */ \
    X(SPINS, "spins") \
    X(LOCKED_OUT, "locked-out") /* it waits for a lock */ \
    X(IN_HANDLER, "in-handler") /* it waits inside a signal handler */ \
    X(DESTROYS, "destroys")     /* a condvar that has waiters */ \
    X(NOT_WOKEN, "not-woken")   /* its promise is set, but it sleeps on */ \
    X(LEFT, "left")             /* it has gone, with a share or a lock that a thread waits for */
#define ODDITY_ID(id, ...) ODD_##id,
enum oddity { ODDITY_TABLE(ODDITY_ID) ODDITIES };
// clang-format on

struct report_thread {
    long long number, tid;
    int role;   /* enum raw_role */
    int fate;   /* enum thread_fate */
    int state;  /* enum report_state */
    int oddity; /* enum oddity */
    const char *name;
    const char *label; /* the function that says what it does, if `start` does not */
    struct place *start, *created, *exited;
    /* If it has ended: how long ago, and its last wait and wake-ups, the latest first. */
    long long ended_ms;
    bool is_joined;
    place_list seen;
    struct report_busy *busy;
    LIST(struct report_job) jobs; /* the outermost first */
    struct report_wait *wait;
    struct report_sleep *sleep;
    LIST(struct report_waker)
    usual_wakers;       /* of either; the one that the lead goes through first */
    struct place *site; /* where it is, if it has neither of those */
    place_list backtrace;
    LIST(struct report_visit) aim; /* for a lock-order: where a hunt should delay it */
};
typedef LIST(struct report_thread) report_thread_list;

/* A promise, a held lock, a pool, a team of shares, or the shares that one thread holds. */
struct report_promise {
    const char *name;
    uint64_t address;
    struct term kind; /* enum promise_kind */
    int status;       /* enum promise_status */
    long long owner;  /* a thread */
    long long depth;  /* which of the owner's jobs has it, from 1 */
    long long size;   /* of a pool; how many shares a thread holds, or a team has on offer */
    int needs;        /* of a team: enum team_mode */
    struct term left; /* how the owner gave its shares up: enum finding_cause */
    const char *pool; /* that it is on offer to */
    struct place *promised, *moved, *offered, *claimed, *set, *taken;
};

/* Thread `from` cannot go on before thread `to` does. */
struct report_edge {
    long long from, to; /* `to` is 0 if that thread is in no report */
    struct term kind;   /* enum resource_kind */
    const char *name;
    uint64_t address;
    long long pid; /* the process of `to`, if it is another */
    long long tid; /* the holder of a process-shared mutex */
};

/* One line of a chain. */
struct report_step {
    long long pid, thread;
    const char *text;
    struct place *site;
    bool is_detail; /* it is about the step before */
};

/* Who waits for whom, down to the thread that the others depend on. */
struct report_chain {
    LIST(struct report_step) steps;
};

typedef LIST(const char) text_list;

/* How a hunt brought the finding about. */
struct report_plan {
    const char *shake, *command;
    text_list delays;
    long long repeated, tried;
};

/* What a process was run for. */
struct report_test {
    const char *name;    /* as a harness has published it */
    const char *command; /* the process's own, quoted for a shell */
    const char *under;   /* that of the script or program above it that the harness ran */
};

/* The id of a process, or the number of a thread. */
struct report_id {
    long long id;
};

/* A line to add to the program. */
struct report_annotation {
    const char *text;
    struct place *site;
    bool is_after; /* the statement there, and not before it */
};

/* How a history has led to the lead. */
struct report_history {
    long long waiter;            /* the thread whose first usual waker is missing */
    LIST(struct report_id) path; /* the threads that wait for the lead, the nearest first */
    LIST(struct report_annotation) annotations; /* that would make it a proof */
};

struct report {
    struct arena *arena; /* holds all of it, and perhaps other reports too */
    const char *saved;   /* the JSON that it was read from, with any unknown fields; or null */

    long long version;
    int kind;          /* enum finding_kind */
    struct term cause; /* enum finding_cause */
    const char *summary, *fingerprint;
    long long count; /* how often this fingerprint was seen */
    long long pid;
    LIST(struct report_id) other_pids; /* processes in the same state, or in the same circle */
    const char *program;
    LIST(struct report_test) tests; /* the process's own first, then those of any others */
    long long lead;                 /* the thread to look at first... */
    int reason;                     /* ...why, as enum oddity... */
    const char *source;             /* ...and the text of the line to start at */
    long long thread;               /* that acted, ended or closed the cycle... */
    const char *object;             /* ...what it acted on... */
    struct place *site;             /* ...and where */
    report_thread_list threads;
    LIST(struct report_promise) promises;
    LIST(struct report_edge) edges;
    struct report_plan *plan;
    struct report_history *history;
    enum python_obstacle python_obstacle; /* not saved, as it becomes a note */

    /* For a report of a whole process. */
    /* The other processes in the hang. Those at fault have this report's kind, and the rest are
       timeouts. None has a summary or a fingerprint. */
    LIST(struct report) processes;
    LIST(struct report_chain) chains;
    bool is_explained;      /* it has all the chains that it is going to have; not saved */
    bool is_background;     /* it only adds the other threads to a proof that comes with it */
    bool is_detached;       /* it is a daemon, or not below the first process at all; not saved */
    long long limit_ms;     /* the --timeout that has passed */
    const char *doubt;      /* why this is no proof */
    bool is_brief;          /* the process only waits for another, or runs tests */
    const char *unreadable; /* why the process could not be read */
    text_list notes;
    long long lost_in_fork;      /* how many of its parent's threads this child lacks */
    const char *create_error;    /* of the latest pthread_create that failed... */
    struct place *create_failed; /* ...and its site */
};

/* A list of reports is on the heap, and counts as a user of each one's arena. */
typedef LIST(struct report) report_list;

/* These make empty ones. None adds a user to the arena. */
struct report *report_new(struct arena *arena, enum finding_kind kind);
struct report_thread *report_thread_new(struct arena *arena, long long number, long long tid);
struct report_wait *report_wait_new(struct arena *arena, enum wait_call call);
struct report_promise *report_promise_new(struct arena *arena, enum promise_kind kind,
                                          enum promise_status status);

void report_list_add(report_list *list, struct report *report);
void report_list_free(report_list *list);

/* Null if there is none with this number. */
struct report_thread *report_find_thread(const struct report *report, long long number);

/* The report itself, or one of its other processes; or null. */
const struct report *report_find_process(const struct report *report, long long pid);

/* The function that says what the thread does, or "". */
const char *report_thread_label(const struct report_thread *thread);

/* The frame that a signal handler has interrupted, counted from 0; or 0 if there is none. */
size_t report_thread_interrupted_at(const struct report_thread *thread);

/* Adds a copy, unless the report has an equal one, or very many. Returns whether it did. */
bool report_add_test(struct report *report, const struct report_test *test);

/* Where the thread waits, sleeps or runs; or null. */
struct place *report_thread_place(const struct report_thread *thread);

/* Whether its wait, or else its sleep, has a timeout. */
static inline bool report_thread_is_timed(const struct report_thread *thread) {
    return thread->wait ? thread->wait->timed : thread->sleep && thread->sleep->timed;
}

/* Whether it shows a whole process, and not only the threads at fault. */
static inline bool report_is_whole_process(const struct report *report) {
    return report->kind == FINDING_STALL || report->kind == FINDING_TIMEOUT ||
           report->cause.id == CAUSE_PROCESS_CIRCLE;
}

/* Whether one of its other processes is at fault too. In a timeout only the first counts. */
static inline bool report_shares_fault(const struct report *report, const struct report *other) {
    return other->kind == report->kind && report->kind != FINDING_TIMEOUT;
}

/* Whether a proof with this cause rests on more than one process's futexes. */
static inline bool report_cause_is_beyond_futexes(int cause) {
    return cause == CAUSE_PROCESS_CIRCLE || cause == CAUSE_KERNEL_WAIT ||
           cause == CAUSE_SELF_CONTAINED;
}

/* The finding_kind with this name, or -1. A notice is not a finding. */
int report_kind_named(const char *name);
