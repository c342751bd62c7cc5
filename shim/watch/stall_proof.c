#include "shim/watch/stall_proof.h"

#include "core/model/kinds.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/proc.h"

#include <linux/futex.h>

struct round {
    uint32_t threads;
    uint64_t switches;
};

static enum stall_outlook all_sleep(struct stall_proof *proof, struct round *round, bool keep) {
    if (!proc_list_threads(0, &proof->tids)) return STALL_UNPROVED;
    uint32_t listed = 0, counted = 0;
    for (uint32_t i = 0; i < proof->tids.count; i++) {
        uint32_t tid = ((uint32_t *)proof->tids.items)[i];
        struct thread_state thread = thread_state_read_steady(tid, &proof->scratch);
        listed += !i || thread.activity != THREAD_GONE; /* the main thread always counts */
        if (thread.activity == THREAD_GONE) continue;
        counted = thread.thread_count;
        /* A traced thread counts: a debugger is how one waits for the finding. */
        if (tid != proof->looker && !thread_state_in_futex(&thread)) {
            proof->obstacle = tid;
            bool brief = thread.activity == THREAD_RUNNING || thread.activity == THREAD_PAUSED ||
                         thread.activity == THREAD_IN_DISK;
            return brief ? STALL_NOT_YET : STALL_UNPROVED;
        }
        round->threads++;
        round->switches += tid == proof->looker ? 0 : thread.switches;
        struct thread_state *kept = keep ? array_push(&proof->threads, sizeof thread) : NULL;
        if (kept) *kept = thread;
    }
    if (!round->threads || proof->threads.failed) return STALL_UNPROVED;
    return listed == counted ? STALL_PROVED : STALL_NOT_YET;
}

/* A join and libstdc++'s waits use the operation for shared memory on private memory. */
static bool only_on_private_memory(struct stall_proof *proof) {
    const struct thread_state *threads = proof->threads.items;
    bool loaded = false;
    for (uint32_t i = 0; i < proof->threads.count; i++) {
        if (threads[i].tid == proof->looker || threads[i].arguments[1] & FUTEX_PRIVATE_FLAG)
            continue;
        loaded = loaded || proc_load(threads[i].tid, "maps", &proof->scratch);
        if (loaded && !proc_is_shared(proof->scratch.bytes, threads[i].arguments[0])) continue;
        proof->obstacle = threads[i].tid;
        return false;
    }
    return true;
}

static bool has_twin(const struct stall_proof *proof) {
    const struct thread_state *threads = proof->threads.items;
    proc_beware_of_any_filter();
    for (uint32_t i = 0; i < proof->threads.count; i++)
        if (hidden_wakers_in_child(threads[i].tid)) return true;
    return false;
}

static bool nothing_wakes(struct stall_proof *proof) {
    const struct thread_state *threads = proof->threads.items;
    /* The last one read has the handlers as they were once all slept. */
    uint64_t handled = threads[proof->threads.count - 1].handled;
    bool may_be_woken =
        thread_states_may_be_signalled(handled) || hidden_wakers_in_ring(threads[0].tid);
    if (thread_states_have_timer(0, handled, &proof->scratch)) return false;
    for (uint32_t i = 0; i < proof->threads.count; i++) {
        int call = proof->call_of(proof, &threads[i]);
        if (call == STALL_REFUSED || (may_be_woken && kinds_wait_is(call, HANDLER_MAY_WAKE))) {
            proof->obstacle = threads[i].tid;
            return false;
        }
    }
    return true;
}

enum stall_outlook stall_proof_run(struct stall_proof *proof) {
    struct round first = {0}, second = {0};
    proof->obstacle = proof->threads.count = 0;
    enum stall_outlook outlook = all_sleep(proof, &first, true);
    if (outlook != STALL_PROVED) return outlook;
    if (!only_on_private_memory(proof) || !nothing_wakes(proof) || has_twin(proof))
        return STALL_UNPROVED;
    outlook = all_sleep(proof, &second, false);
    bool same = first.threads == second.threads && first.switches == second.switches;
    return outlook == STALL_PROVED && !same ? STALL_NOT_YET : outlook;
}

void stall_proof_free(struct stall_proof *proof) {
    array_free(&proof->threads);
    array_free(&proof->tids);
    array_free(&proof->scratch);
}
