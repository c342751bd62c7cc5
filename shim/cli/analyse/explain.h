/* Follows the waits from thread to thread, and from process to process, down to the thread that the
 * others depend on. It uses guesses and uncertain edges too, so what it finds is not a proof. */
#pragma once

#include "shim/cli/model/snapshot.h"

struct chain_step {
    const struct thread *thread;
    const struct edge *edge;   /* the edge that the chain follows from it; null if it has none */
    const struct thread *next; /* where that leads; null if it is not in the snapshot */
    size_t left_out;           /* if not 0, this step stands for so many threads of a long chain */
};

struct chain {
    LIST(struct chain_step) steps;
    bool spans_processes;
    bool is_circle; /* its last step leads back to an earlier one, and not by a guess */
};

struct explanation {
    struct process *process;
    LIST(struct chain) chains; /* up to three that end in this process, the most telling first */
    const struct thread *lead; /* the thread to look at first; null if none stands out */
    enum oddity reason;        /* the most unusual thing on the first chain */
    bool is_launcher;          /* it only waits for other processes, as a shell or a make does */
};
typedef LIST(struct explanation) explanation_list;

/* One for each process, with the one to read first at the front. The snapshot has its details and
 * its edges. It also gives each entry its `oddity`. */
explanation_list explain(const struct snapshot *snapshot);
