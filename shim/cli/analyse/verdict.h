/* A proved hang: its kind, and the threads of a snapshot that it consists of. */
#pragma once

#include "shim/cli/model/snapshot.h"

struct verdict_member {
    const struct thread *thread;
    edge_list edges; /* to the other members, or to a holder that has ended */
};

/* A hang in one reading. In a live process it only counts if the next reading has it too. */
struct verdict {
    /* deadlock, starvation, abandoned-lock, omitted-set or stall */
    enum finding_kind kind;
    const struct process *process;
    LIST(struct verdict_member) members; /* those of a simple cycle are in its order */
    const struct resource *missing;      /* the lock that is abandoned, or what is omitted */

    /* For a verdict about whole processes. All their threads are its members. */
    process_list at_fault;              /* `process` first, then the rest of its circle */
    LIST(struct verdict_member) circle; /* a thread of each process on it, with one edge */
    process_list bystanders;            /* they wait for those, or are stuck beside them */
    process_list rests_on;              /* it only holds while none of these moves */
    enum finding_cause cause;
    bool needs_self_contained;
};
typedef LIST(struct verdict) verdict_list;

/* These allocate in the snapshot's arena. */
struct verdict *verdict_new(enum finding_kind kind, const struct process *process);
struct verdict_member *verdict_add_member(struct verdict *verdict, const struct thread *thread);
void verdict_add_edge(struct verdict_member *member, struct edge edge);

/* Whether these verdicts from two readings have the same threads, locks and holders. */
bool verdict_is_like(const struct verdict *first, const struct verdict *second);

/* Whether, besides, no thread that they rest on has left its wait in between. */
bool verdict_is_same(const struct verdict *first, const struct verdict *second);

/* Whether the processes that it rests on are in this other reading, and no thread of theirs has run
 * between the two. */
bool verdict_stands_in(const struct verdict *verdict, const struct snapshot *other);
