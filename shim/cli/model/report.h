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
};

/* A system call that no wrapper saw. */
struct report_sleep {
    const char *call;
    bool timed;
    const char *what; /* the words that follow the name of the call */
    struct place *site;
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

struct report_thread {
    long long number, tid;
    int role;  /* enum raw_role */
    int fate;  /* enum thread_fate */
    int state; /* enum report_state */
    const char *name;
    struct place *start, *created, *exited;
    LIST(struct report_job) jobs; /* the outermost first */
    struct report_wait *wait;
    struct report_sleep *sleep;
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

struct report_pid {
    long long pid;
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
    LIST(struct report_pid) other_pids; /* processes in the same state, or in the same circle */
    const char *program;
    long long thread;   /* that acted, ended or closed the cycle... */
    const char *object; /* ...what it acted on... */
    struct place *site; /* ...and where */
    report_thread_list threads;
    LIST(struct report_promise) promises;
    LIST(struct report_edge) edges;
    struct report_plan *plan;

    /* For a report of a whole process. */
    /* The other processes in the hang. Those at fault have this report's kind, and the rest are
       timeouts. None has a summary or a fingerprint. */
    LIST(struct report) processes;
    LIST(struct report_chain) chains;
    bool is_explained;      /* it has all the chains that it is going to have; not saved */
    long long lead;         /* the thread that the first chain leads to */
    bool is_brief;          /* the process only waits for another */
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

/* Where the thread waits, sleeps or runs; or null. */
struct place *report_thread_place(const struct report_thread *thread);

/* Whether it shows a whole process, and not only the threads at fault. */
static inline bool report_is_whole_process(const struct report *report) {
    return report->kind == FINDING_STALL || report->kind == FINDING_TIMEOUT ||
           report->cause.id == CAUSE_PROCESS_CIRCLE;
}

/* Whether a proof with this cause rests on more than one process's futexes. */
static inline bool report_cause_is_beyond_futexes(int cause) {
    return cause == CAUSE_PROCESS_CIRCLE || cause == CAUSE_KERNEL_WAIT ||
           cause == CAUSE_SELF_CONTAINED;
}

/* The finding_kind with this name, or -1. A notice is not a finding. */
int report_kind_named(const char *name);
