/* Which process waits for which, and the groups of processes that wait for each other. */
#pragma once

#include "shim/cli/model/snapshot.h"

struct process_link {
    struct process_node *from, *to;
    const struct thread *thread; /* the first one that waits so... */
    struct edge edge;            /* ...and for what */
};
typedef LIST(struct process_link) process_link_list;

struct process_node {
    struct process *process;
    process_link_list out, in;
    struct process_group *group;

    /* For the searches. */
    size_t order, lowest;
    unsigned search;
    struct process_link *reached_by;
};

/* Each of them leads to each other one. A process that is on no circle is a group by itself. */
struct process_group {
    process_list processes; /* in the snapshot's order */
    bool leads_on;          /* to a process outside the group */
};

struct process_graph {
    struct arena *arena;
    struct process_node *nodes;        /* by the index of the process */
    LIST(struct process_group) groups; /* in the order of their first processes */
    unsigned search;
};

/* It lies in the snapshot's arena. Indirect wakers give no links. */
struct process_graph process_graph_of(const struct snapshot *snapshot);

/* A shortest circle from the process back to itself; empty if there is none. */
process_link_list process_graph_circle(struct process_graph *graph, const struct process *start);

/* The other processes that lead to the group, the nearest first. */
process_list process_graph_waiters(struct process_graph *graph, const struct process_group *group);
