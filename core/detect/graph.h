/* A private copy of the part of the wait graph that one task can reach. It is read piece by piece
 * while threads run, so it is only a candidate until cycle.c confirms it. */
#pragma once

#include "core/model/records.h"

/* A waiting task, which is stuck if any of its edges is; or a pool, stuck if all of them are. */
struct graph_node {
    struct task *task; /* null for a pool */
    promise_ref pool;
    uint64_t state; /* the task's sequence number, or the pool's word */
    uint32_t size;  /* the pool's */
    struct wait wait;
    uint32_t first_edge, edge_count;
    uint32_t reached_by; /* one more than the edge that the last search came in by */
    bool stuck, member;
};

/* From a task to the owner or pool of a promise that it needs, or from a pool to a worker. */
struct graph_edge {
    uint32_t from, to;
    promise_ref promise; /* none for a worker */
    uint64_t word;
    bool member;
};

/* Fills the two lists. Node 0 is the root. Returns false if memory is short or the root has left
 * its wait. */
bool graph_explore(struct task *root, uint64_t sequence, struct array *nodes, struct array *edges);
