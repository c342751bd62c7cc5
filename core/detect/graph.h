/* A private copy of the part of the wait graph that one task can reach. It is read piece by piece
 * while threads run, so it is only a candidate until cycle.c confirms it. */
#pragma once

#include "core/model/records.h"

/* A waiting task, which is stuck if any of its edges is; or a pool, or a team of which any one
 * holder will do, stuck if all of them are. */
struct graph_node {
    struct task *task; /* or null */
    promise_ref pool, team;
    uint64_t state; /* the task's sequence number, the pool's word or the team's counts */
    uint32_t size;  /* the pool's */
    struct wait wait;
    uint32_t first_edge, edge_count;
    uint32_t reached_by; /* one more than the edge that the last search came in by */
    bool stuck, member;
};

/* From a task to the owner or pool of a promise that it needs, from a pool to a worker, or from a
 * team to a holder or to the pool of its offers. */
struct graph_edge {
    uint32_t from, to;
    promise_ref promise; /* none for a worker */
    uint64_t word;       /* for an offer of shares, the team's counts */
    bool member;
    uint8_t need; /* enum team_need, if it is there on account of the wait's team */
};

/* Fills the two lists. Node 0 is the root. Returns false if memory is short or the root has left
 * its wait. */
bool graph_explore(struct task *root, uint64_t sequence, struct array *nodes, struct array *edges);
