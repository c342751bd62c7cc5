/* Races for the model checker, on the real core. Task i starts out owning promise i. */
#include "core/base/sys.h"
#include "core/detect/cycle.h"
#include "core/detect/walk.h"
#include "core/model/hold.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "core/policy.h"
#include "core/share.h"

#include <stdlib.h>
#include <string.h>

enum { TASKS = 9, LOCK = 1024, ARENA = 8 << 20 };

static const struct call here = {.pc = 1};
static struct task *tasks[TASKS];
static struct wait waits[TASKS];
static ATOMIC(int) stage;
static _Alignas(CACHE_LINE) char arena[ARENA];
static size_t arena_used;
int model_reports;

void *sys_alloc(size_t size) {
    if ((arena_used += size) > ARENA) abort();
    return memset(arena + arena_used - size, 0, size);
}

void sys_free(void *pages, size_t size) { (void)pages, (void)size; }

enum sys_comparison sys_compare(uintptr_t word, uint32_t value) {
    return *(uint32_t *)word == value ? SYS_EQUAL : SYS_DIFFERENT;
}

static void unexpected(const struct finding *finding) { exit(finding ? 99 : 98); }

static bool is_held(uintptr_t lock, enum promise_kind kind, uint32_t tid) {
    (void)kind, (void)tid;
    return lock == LOCK;
}

static uintptr_t object(unsigned promise) { return 8 + (uintptr_t)8 * promise; }

static void check_team(promise_ref record);

const struct core_hooks core_hooks = {
    .report = unexpected, .lock_is_held = is_held, .check_team = check_team};

void model_reset(void) {
    core = (struct core){0};
    arena_used = 0;
    model_reports = 0;
    for (unsigned i = 0; i < TASKS; i++) {
        tasks[i] = task_create();
        policy_new(tasks[i], object(i), &here);
    }
}

static void check_desertion(struct task *waiter, uint64_t sequence, const struct wait *wait) {
    if (team_has_deserted(waiter, wait) && wait_goes_on(waiter, sequence))
        model_reports += team_orphan(team_of(wait->promise));
}

static void check_team(promise_ref record) {
    struct cycle cycle;
    struct wait wait;
    uint64_t sequence = wait_read(tasks[0], &wait);
    if (!sequence || wait.promise != record) return;
    check_desertion(tasks[0], sequence, &wait);
    if (cycle_find(tasks[0], sequence, &cycle)) model_reports += cycle_claim(&cycle);
}

/* With `thorough` the search runs even if the walk sees nothing, as it does for a pool. */
static void arrive(unsigned task, struct wait wait, bool thorough) {
    struct cycle cycle;
    waits[task] = wait;
    uint64_t sequence = wait_begin(tasks[task], &wait, &here);
    check_desertion(tasks[task], sequence, &wait);
    if (!(thorough || walk_suspects(tasks[task], sequence)) ||
        !cycle_find(tasks[task], sequence, &cycle))
        return;
    if (cycle_claim(&cycle)) model_reports++;
}

static struct wait wanting(unsigned promise) {
    return (struct wait){.object = object(promise), .promise = policy_find(object(promise))};
}

static void get(unsigned task, unsigned promise) { arrive(task, wanting(promise), false); }
static void probe(unsigned task, unsigned promise) { arrive(task, wanting(promise), true); }
static void leave(unsigned task) { wait_end(tasks[task], &waits[task]); }
static void reach_stage(int next) { STORE(stage, next, release); }

static void await_stage(int wanted) {
    while (LOAD(stage, acquire) < wanted) seam_yield();
}

static void nothing(void) {}

static void two_arrivals(unsigned thread) {
    if (thread < 2) get(thread, 1 - thread);
}

static void three_arrivals(unsigned thread) { get(thread, (thread + 1) % 3); }

/* Task 0 waits for promise 1, whose owner gets rid of it and then waits for task 0. */
static void race(unsigned thread, void (*get_rid)(void)) {
    if (thread == 0) probe(0, 1);
    if (thread != 1) return;
    get_rid();
    get(1, 0);
}

static void set(void) { policy_set(tasks[1], object(1), &here); }

static void move(void) {
    policy_move(tasks[1], object(1), policy_find(object(1)), &here);
    policy_spawn(tasks[1], tasks[2]);
}

static void offer(void) { policy_offer(tasks[1], object(1), policy_find(object(1)), 0, &here); }
static void claim(void) { policy_claim(tasks[1], object(1), policy_find(object(1)), &here); }

static void reuse(void) {
    set();
    policy_new(tasks[1], object(TASKS), &here);
}

static void set_races(unsigned thread) { race(thread, set); }
static void move_races(unsigned thread) { race(thread, move); }
static void offer_races(unsigned thread) { race(thread, offer); }
static void claim_races(unsigned thread) { race(thread, claim); }
static void reuse_races(unsigned thread) { race(thread, reuse); }

/* The three edges of a ring all exist, but never at once. */
static void first_edge(void) { get(1, 2); }

static void wait_interrupted(unsigned thread) {
    if (thread == 0) probe(0, 1);
    if (thread != 1) return;
    leave(1);
    get(2, 0);
}

static void take_lock(unsigned task) { hold_take(tasks[task], LOCK, PROMISE_MUTEX); }
static void drop_lock(unsigned task) { hold_release(tasks[task], LOCK, KIND_BIT(PROMISE_MUTEX)); }

static void lock_wanted(void) {
    take_lock(2);
    hold_list_all(tasks[2]);
    arrive(1, (struct wait){.call = WAIT_MUTEX, .object = LOCK, .lock = LOCK}, false);
}

static void lock_returns(unsigned thread) {
    if (thread == 0) probe(0, 1);
    if (thread == 1) {
        await_stage(1);
        leave(1);
        take_lock(1);
        drop_lock(1);
        reach_stage(2);
    }
    if (thread != 2) return;
    drop_lock(2);
    reach_stage(1);
    await_stage(2);
    take_lock(2);
    get(2, 0);
}

static void standing_cycle(void) {
    get(3, 4);
    get(4, 3);
}

static void bystanders(unsigned thread) { get(thread, thread + 1); }

static void chain(void) {
    for (unsigned task = 1; task < TASKS - 1; task++) get(task, task - 1);
}

/* One task writes hints along the chain while those in its middle in turn leave and close a ring.
 */
static void gap_in_hints(unsigned thread) {
    if (thread == 0) get(TASKS - 1, TASKS - 2);
    if (thread != 1) return;
    for (unsigned task = 2; task < TASKS - 2; task++) {
        leave(task);
        get(task, TASKS - 2);
        leave(task);
        get(task, task - 1);
    }
}

static void hinted_cycle(unsigned thread) {
    if (thread == 0) get(TASKS - 1, TASKS - 2);
    if (thread == 1) get(0, TASKS - 1);
}

/* All add to one path of the table, so they race for its slots, children and free records. A
 * look-up that loses a record which stays, or finds one which has gone, counts as a report. */
static void table_branches(unsigned thread) {
    enum promise_kind kind = (enum promise_kind)(PROMISE_MUTEX + thread);
    struct promise_draft draft = {.object = object(0), .kind = kind, .status = STATUS_UNOWNED};
    for (int round = 0; round < 2; round++) {
        promise_ref added = promise_add(tasks[thread], &draft);
        model_reports += promise_find(object(0), KIND_BIT(kind)) != added;
        model_reports += !policy_find(object(0));
        promise_remove(tasks[thread], added);
        model_reports += promise_find(object(0), KIND_BIT(kind)) != 0;
    }
}

/* Task 0 is the one that waits for the team, and the tasks after it hold one share each. */
enum { TEAM = TASKS + 1 };

static promise_ref team(void) { return policy_find(object(TEAM)); }

static void deal(enum team_mode mode, unsigned holders) {
    policy_new_team(tasks[0], object(TEAM), mode, holders + (mode == TEAM_BARRIER), &here);
    for (unsigned task = 1; task <= holders; task++) {
        policy_move(tasks[0], object(TEAM), team(), &here);
        policy_spawn(tasks[0], tasks[task]);
        policy_spawned(tasks[0], NULL);
    }
}

static void latch_of_two(void) { deal(TEAM_ALL, 2); }
static void stream_of_one(void) { deal(TEAM_ANY, 1); }
static void stream_of_two(void) { deal(TEAM_ANY, 2); }
static void barrier_of_two(void) { deal(TEAM_BARRIER, 1); }

static void share_on_cycle(unsigned thread) {
    if (thread < 2) get(thread, thread ? 0 : TEAM);
    if (thread == 2) share_set(tasks[2], team(), &here);
}

/* A holder that waits comes and goes, so the counts cannot tell that the search is needless. */
static void share_set_races(unsigned thread) {
    if (thread == 0) probe(0, TEAM);
    if (thread != 1) return;
    get(1, 3);
    leave(1);
    share_set(tasks[1], team(), &here);
    get(1, 0);
}

static void holders_leave(unsigned thread) {
    if (thread)
        share_leave(tasks[thread], 0);
    else
        get(0, TEAM);
}

static void free_holder_leaves(unsigned thread) {
    if (thread < 2) get(thread, thread ? 0 : TEAM);
    if (thread == 2) share_leave(tasks[2], 0);
}

static void share_passed_on(unsigned thread) {
    if (thread == 0) probe(0, TEAM);
    if (thread == 1) {
        share_offer(tasks[1], team(), 0, &here);
        reach_stage(1);
        get(1, 0);
    }
    if (thread != 2) return;
    await_stage(1);
    share_claim(tasks[2], team(), &here);
}

static void meet(unsigned task) {
    struct wait wait = {.call = WAIT_BARRIER};
    share_arrive(tasks[task], team(), 2, &wait, &here);
    if (!task) reach_stage(1);
    arrive(task, wait, false);
}

static void party_ends_after_round(unsigned thread) {
    if (thread < 2) meet(thread);
    if (thread != 1) return;
    await_stage(1);
    leave(1);
    share_leave(tasks[1], 0);
}

static void party_ends_before_round(unsigned thread) {
    if (thread == 0) meet(0);
    if (thread == 1) share_leave(tasks[1], 0);
}

const struct model models[] = {
    {"two-arrivals", nothing, two_arrivals, 1},
    {"three-arrivals", nothing, three_arrivals, 1},
    {"set-races", nothing, set_races, 0},
    {"move-races", nothing, move_races, 0},
    {"offer-races", nothing, offer_races, 0},
    {"claim-races", offer, claim_races, 1},
    {"record-reused", nothing, reuse_races, 0},
    {"wait-interrupted", first_edge, wait_interrupted, 0},
    {"lock-returns", lock_wanted, lock_returns, 0},
    {"bystanders", standing_cycle, bystanders, 1},
    {"gap-in-hints", chain, gap_in_hints, TASKS - 4},
    {"hinted-cycle", chain, hinted_cycle, 1},
    {"table-branches", nothing, table_branches, 0},
    {"share-on-cycle", latch_of_two, share_on_cycle, 1},
    {"share-set-races", latch_of_two, share_set_races, 0},
    {"holders-leave", stream_of_two, holders_leave, 1},
    {"free-holder-leaves", stream_of_two, free_holder_leaves, 1},
    {"share-passed-on", stream_of_one, share_passed_on, 0},
    {"party-ends-after-round", barrier_of_two, party_ends_after_round, 0},
    {"party-ends-before-round", barrier_of_two, party_ends_before_round, 1},
    {0}};
