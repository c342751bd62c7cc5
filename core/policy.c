#include "core/policy.h"

#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "core/share.h"

static uint32_t *owed_at(struct task *task, uint32_t depth) {
    return depth ? &((struct job *)task->jobs.items)[depth - 1].owed : &task->owed;
}

static bool thread_owns(struct task *task, promise_ref promise, uint64_t word) {
    return word_owner(word) == task->index && promise_status_of(promise, word) == STATUS_OWNED &&
           promise_at(promise)->depth <= task->jobs.count;
}

/* While a thread unwinds, its open jobs are over although vow_task_end never ran. */
static bool job_owns(struct task *task, promise_ref promise, uint64_t word) {
    return thread_owns(task, promise, word) && (promise_at(promise)->depth == task->jobs.count ||
                                                task->exiting || LOAD(task->cancelled, relaxed));
}

/* Inherited and orphaned promises are nobody's fault any more, whatever happens to them. */
static bool is_owed(promise_ref promise, uint64_t word) {
    enum promise_status status = promise_status_of(promise, word);
    return status == STATUS_OWNED || status == STATUS_OFFERED;
}

static bool is_team(promise_ref promise) {
    return promise && promise_kind_of(promise) == PROMISE_TEAM;
}

/* The record of an earlier set is only a lucky find: it lasts until it is reused. */
static void report_not_pending(enum finding_kind kind, struct task *task, uintptr_t object,
                               const struct call *call) {
    promise_ref earlier = 0;
    if (core_is_reduced()) return;
    for (uint32_t index = slab_used(&core.promises); object && index && !earlier; index--)
        if (promise_object(index) == object && promise_kind_of(index) == PROMISE_ANNOTATED &&
            word_status(LOAD(promise_at(index)->word, relaxed)) == STATUS_FREE)
            earlier = promise_current(index);
    enum finding_cause cause = earlier ? CAUSE_ALREADY_SET : CAUSE_UNDECLARED;
    finding_report(kind, object ? cause : CAUSE_NULL, task, object, earlier, call);
}

/* Returns the promise's word if the job owns it, or else 0. */
static uint64_t movable_word(struct task *task, uintptr_t object, promise_ref promise,
                             const struct call *call) {
    uint64_t word = promise_word(promise);
    if (job_owns(task, promise, word)) return word;
    if (!word)
        report_not_pending(FINDING_BAD_MOVE, task, object, call);
    else if (is_owed(promise, word))
        finding_report(FINDING_BAD_MOVE, CAUSE_STRANGER, task, object, promise, call);
    return 0;
}

static void end_early(struct task *task, promise_ref promise, enum finding_cause cause,
                      const struct call *call) {
    if (is_team(promise)) {
        share_end(task, promise, cause, call);
        return;
    }
    uint64_t word = promise_word(promise);
    if (is_owed(promise, word)) {
        if (thread_owns(task, promise, word)) --*owed_at(task, promise_at(promise)->depth);
        finding_report(FINDING_OMITTED_SET, cause, task, promise_object(promise), promise, call);
    }
    promise_remove(task, promise);
}

static inline void make_room(struct task *task, uintptr_t object, const struct call *call) {
    if (!LOAD(core.annotated, relaxed)) STORE(core.annotated, 1, relaxed);
    promise_ref earlier = policy_find(object);
    if (earlier) end_early(task, earlier, CAUSE_RENEWED, call);
}

void policy_new_team(struct task *task, uintptr_t object, enum team_mode mode, intptr_t count,
                     const struct call *call) {
    make_room(task, object, call);
    share_declare(task, object, mode, count, call);
}

void policy_new_group(struct task *task, uintptr_t object, const struct call *call) {
    make_room(task, object, call);
    share_declare_group(task, object, call);
}

void policy_add(struct task *task, uintptr_t object, intptr_t count, const struct call *call) {
    promise_ref promise = policy_find(object);
    if (is_team(promise))
        share_add(task, promise, count, call);
    else
        finding_report(FINDING_BAD_MOVE, CAUSE_NO_TEAM, task, object, promise, call);
}

promise_ref policy_new(struct task *task, uintptr_t object, const struct call *call) {
    make_room(task, object, call);
    ++*owed_at(task, task->jobs.count);
    promise_ref promise =
        promise_add(task, &(struct promise_draft){.object = object,
                                                  .kind = PROMISE_ANNOTATED,
                                                  .status = STATUS_OWNED,
                                                  .owner = task->index,
                                                  .depth = (uint16_t)task->jobs.count,
                                                  .made = core_site(call)});
    task->last_made = (uint32_t)promise;
    return promise;
}

/* Queued promises that are set meanwhile would pile up in a thread that never spawns. */
static void drop_settled_moves(struct task *task) {
    promise_ref *moves = task->moves.items;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < task->moves.count; i++)
        if (promise_word(moves[i])) moves[kept++] = moves[i];
    task->moves.count = kept;
    if (kept > task->moves.capacity / 2) core_grow(&task->moves, sizeof *moves);
}

void policy_move(struct task *task, uintptr_t object, promise_ref promise,
                 const struct call *call) {
    if (is_team(promise)) {
        if (!(promise = share_move(task, promise, call))) return;
    } else {
        if (!movable_word(task, object, promise, call)) return;
        promise_at(promise)->moved = core_site(call);
        promise_at(promise)->offered = false;
    }
    if (task->moves.count == task->moves.capacity) drop_settled_moves(task);
    promise_ref *queued = core_push(&task->moves, sizeof *queued);
    if (queued) *queued = promise;
}

static void hand_over(struct task *from, struct task *to, uint32_t depth, promise_ref promise) {
    uint64_t word = promise_word(promise);
    if (!thread_owns(from, promise, word)) return;
    --*owed_at(from, promise_at(promise)->depth);
    ++*owed_at(to, depth);
    promise_at(promise)->depth = depth;
    promise_change(from, promise, word, word_with(word, STATUS_OWNED, to->index));
}

void policy_spawn(struct task *parent, struct task *child) {
    for (uint32_t i = 0; i < parent->moves.count; i++) {
        promise_ref promise = ((promise_ref *)parent->moves.items)[i];
        if (promise_kind_of(promise) == PROMISE_SHARE)
            share_hand_over(parent, child, promise);
        else
            hand_over(parent, child, 0, promise);
    }
}

void policy_spawned(struct task *parent, struct task *stillborn) {
    for (uint32_t i = 0; stillborn && i < parent->moves.count; i++)
        hand_over(stillborn, parent, parent->jobs.count, ((promise_ref *)parent->moves.items)[i]);
    if (stillborn) share_take_back(parent, stillborn);
    parent->moves.count = 0;
}

static bool has_count(struct task *task, uint32_t depth) {
    bool owes = false;
    for (uint32_t job = depth; job <= task->jobs.count; job++) owes |= *owed_at(task, job) != 0;
    return owes;
}

bool policy_may_owe(struct task *task, uint32_t depth) {
    return (task->shares.count || has_count(task, depth)) && !core_is_reduced();
}

bool policy_owes(struct task *task, uint32_t depth, enum finding_cause cause,
                 const struct call *call, struct finding *finding) {
    if (!policy_may_owe(task, depth)) return false;
    *finding =
        (struct finding){.kind = FINDING_OMITTED_SET, .cause = cause, .task = task, .call = call};
    share_list_owed(task, depth, finding);
    for (uint32_t index = 1, last = has_count(task, depth) ? slab_used(&core.promises) : 0;
         index <= last; index++) {
        promise_ref promise = promise_current(index);
        if (promise_kind_of(promise) == PROMISE_ANNOTATED &&
            thread_owns(task, promise, promise_word(promise)) &&
            promise_at(promise)->depth >= depth)
            finding_add_promise(finding, promise);
    }
    return finding->promises.count;
}

void policy_orphan(struct finding *finding) {
    struct task *task = finding->task;
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref promise = ((promise_ref *)finding->promises.items)[i];
        uint64_t word = promise_word(promise);
        struct team *team = team_of(promise);
        if (team) team_orphan(team);
        if (word && promise_kind_of(promise) == PROMISE_SHARE) share_orphan(task, promise);
        if (promise_kind_of(promise) != PROMISE_ANNOTATED) continue;
        bool mine = thread_owns(task, promise, word);
        /* A handler may have passed it on. */
        if (!mine && !(word_status(word) == STATUS_OFFERED && finding->object)) continue;
        if (mine) --*owed_at(task, promise_at(promise)->depth);
        if (promise_change(task, promise, word, word_with(word, STATUS_ORPHANED, 0)))
            core_hooks.orphaned(promise);
    }
    finding_free(finding);
}

void policy_omit(struct finding *finding) {
    if (finding->promises.count && !core_is_reduced()) core_hooks.report(finding);
    policy_orphan(finding);
}

void policy_fulfil(struct task *task, promise_ref promise, const struct call *call) {
    if (is_team(promise)) {
        share_set(task, promise, call);
        return;
    }
    uint64_t word = promise_word(promise);
    if (is_owed(promise, word) && !job_owns(task, promise, word)) {
        finding_report(FINDING_BAD_SET, CAUSE_STRANGER, task, promise_object(promise), promise,
                       call);
        word = promise_word(promise);
    }
    if (thread_owns(task, promise, word)) {
        --*owed_at(task, promise_at(promise)->depth);
        promise_at(promise)->set_at = core_site(call);
    }
    promise_remove(task, promise);
}

bool policy_complete(struct task *task, uintptr_t object, uint32_t handle,
                     const struct call *call) {
    promise_ref promise = policy_find_by_handle(object, handle);
    if (!promise) {
        report_not_pending(FINDING_BAD_SET, task, object, call);
        return true;
    }
    bool awaited = LOAD(promise_at(promise)->awaited, relaxed);
    policy_fulfil(task, promise, call);
    return awaited;
}

promise_ref policy_set(struct task *task, uintptr_t object, const struct call *call) {
    promise_ref promise = policy_find(object);
    if (!promise) report_not_pending(FINDING_BAD_SET, task, object, call);
    if (promise) policy_fulfil(task, promise, call);
    return promise;
}

void policy_send(struct task *task, uint32_t index, uintptr_t object, uint32_t round,
                 const struct call *call) {
    bool known = index && index <= slab_used(&core.promises) && promise_object(index) == object &&
                 promise_kind_of(index) == PROMISE_ANNOTATED;
    promise_ref promise = known ? promise_current(index) : 0;
    uint64_t word = promise_word(promise);
    if (!word) {
        report_not_pending(FINDING_BAD_SET, task, object, call);
        return;
    }
    STORE(promise_at(promise)->round, round, relaxed);
    bool owns = job_owns(task, promise, word);
    task->last_sent = owns ? promise_at(promise) : NULL;
    task->last_sent_word = word;
    if (!owns || task_is_waiting(task)) core_disrupt();
    if (owns || !is_owed(promise, word)) return;
    finding_report(FINDING_BAD_SET, CAUSE_STRANGER, task, object, promise, call);
    /* One report is enough for all the sends that follow, and for the close. */
    promise_change(task, promise, word, word_with(word, STATUS_UNOWNED, 0));
}

void policy_drop(struct task *task, uintptr_t object, promise_ref promise,
                 const struct call *call) {
    uint64_t word = promise_word(promise);
    bool may = job_owns(task, promise, word) || promise_status_of(promise, word) == STATUS_OFFERED;
    if (is_team(promise)) {
        share_drop(task, promise, call);
    } else if (may && wait_exists_for(promise)) {
        policy_omit(&(struct finding){.kind = FINDING_OMITTED_SET,
                                      .cause = CAUSE_DROPPED,
                                      .task = task,
                                      .object = object,
                                      .call = call,
                                      .promises = finding_one_promise(&promise)});
    } else if (word_status(word) == STATUS_OFFERED) {
        promise_remove(task, promise);
    } else if (word) {
        policy_fulfil(task, promise, call);
    }
}

void policy_destroy(struct task *task, uintptr_t object, const struct call *call) {
    promise_ref promise = policy_find(object);
    if (promise) end_early(task, promise, CAUSE_DESTROYED, call);
}

void policy_discard(struct task *task, uintptr_t object) {
    promise_ref promise = policy_find(object);
    if (is_team(promise)) {
        share_forget(promise);
        return;
    }
    if (thread_owns(task, promise, promise_word(promise)))
        --*owed_at(task, promise_at(promise)->depth);
    promise_remove(task, promise);
}

void policy_offer(struct task *task, uintptr_t object, promise_ref promise, uintptr_t pool,
                  const struct call *call) {
    if (is_team(promise)) {
        share_offer(task, promise, pool ? pool_get(task, pool, call) : 0, call);
        return;
    }
    uint64_t word = movable_word(task, object, promise, call);
    if (!word) return;
    promise_ref to = pool ? pool_get(task, pool, call) : 0;
    struct promise *record = promise_at(promise);
    --*owed_at(task, record->depth);
    record->moved = core_site(call);
    record->offered = true;
    promise_change(task, promise, word, word_with(word, STATUS_OFFERED, (uint32_t)to));
    if (!to) return;
    /* With the one in wait_begin: this sees the flag, or that walk sees the offer. */
    FENCE(seq_cst);
    if (LOAD(record->awaited, relaxed)) pool_check(to);
}

void policy_claim(struct task *task, uintptr_t object, promise_ref promise,
                  const struct call *call) {
    if (is_team(promise)) {
        share_claim(task, promise, call);
        return;
    }
    uint64_t word;
    while (promise_status_of(promise, word = promise_word(promise)) == STATUS_OFFERED) {
        if (!promise_change(task, promise, word, word_with(word, STATUS_OWNED, task->index)))
            continue;
        promise_at(promise)->depth = task->jobs.count;
        ++*owed_at(task, task->jobs.count);
        pool_join(task, pool_of_offer(word));
        return;
    }
    if (!word)
        report_not_pending(FINDING_BAD_MOVE, task, object, call);
    else if (is_owed(promise, word))
        finding_report(FINDING_BAD_MOVE, CAUSE_NOT_OFFERED, task, object, promise, call);
}

void policy_job_begin(struct task *task, const char *name, const struct call *call) {
    struct job *job = task->jobs.count < JOB_MAX_DEPTH ? core_push(&task->jobs, sizeof *job) : NULL;
    if (!job) {
        core_reduce();
        return;
    }
    job->begun = core_site(call);
    job->owed = 0;
    job->had_shares = false;
    size_t length = 0;
    for (; name && name[length] && length < JOB_NAME - 1; length++)
        job->name[length] = name[length];
    job->name[length] = '\0';
}

void policy_job_end(struct task *task) {
    task->last_claim_set = 0;
    if (task->shares.count) share_leave(task, task->jobs.count);
    task->jobs.count--;
}

void policy_close_pool(struct task *task, uintptr_t object, const struct call *call) {
    /* Two first offers at once can each make a record. */
    for (promise_ref pool; (pool = pool_find(object)); promise_remove(task, pool)) {
        struct finding finding = {.kind = FINDING_OMITTED_SET,
                                  .cause = CAUSE_POOL_CLOSED,
                                  .task = task,
                                  .object = object,
                                  .call = call};
        for (uint32_t index = 1, last = slab_used(&core.promises); index <= last; index++) {
            promise_ref offer = promise_current(index);
            uint64_t word = promise_word(offer);
            if (share_close_pool(task, offer, pool, call)) finding_add_promise(&finding, offer);
            if (word_owner(word) != (uint32_t)pool || word_status(word) != STATUS_OFFERED) continue;
            if (promise_status_of(offer, word) == STATUS_OFFERED)
                finding_add_promise(&finding, offer);
        }
        policy_omit(&finding);
    }
}
