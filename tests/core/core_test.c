/* The core, driven from one thread on behalf of several tasks, and then from real threads. */
#include "core/detect/cycle.h"
#include "core/detect/stall_trigger.h"
#include "core/detect/walk.h"
#include "core/model/hold.h"
#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "core/policy.h"

#include "core/lifetime.h"
#include "pages.h"
#include "tests/run_suite.h"

#include <pthread.h>
#include <stdlib.h>

enum { NONE = -1, CHAIN = 3000, THREADS = 3, ROUNDS = 3000, ALLOCATIONS = 40 };

static const struct call here = {.pc = 1};
static int last_kind, last_cause, reports;

static void note(const struct finding *finding) {
    reports++;
    last_kind = finding->kind;
    last_cause = finding->cause;
}

static bool always_held(uintptr_t lock, enum promise_kind kind, uint32_t tid) {
    (void)lock, (void)kind, (void)tid;
    return true;
}

static void ignore_worker(struct task *worker) { (void)worker; }
static void ignore_promise(promise_ref promise) { (void)promise; }

const struct core_hooks core_hooks = {note, always_held, ignore_worker, ignore_promise,
                                      ignore_promise};

static void set_up(void) { last_kind = last_cause = NONE; }

static struct task *new_task(void) {
    struct task *task = task_create();
    lifetime_start(task, (uintptr_t)task, task->identity.number);
    return task;
}

static struct task *owner_of(uintptr_t object) {
    struct task *task = new_task();
    policy_new(task, object, &here);
    return task;
}

static struct wait for_promise(uintptr_t object) {
    return (struct wait){.call = WAIT_PROMISE, .object = object, .promise = policy_find(object)};
}

static struct wait for_mutex(uintptr_t lock) {
    return (struct wait){.call = WAIT_MUTEX, .object = lock, .lock = lock};
}

/* Returns the kind of cycle that the wait closes and claims, or NONE. */
static int arrive(struct task *task, struct wait wait) {
    struct cycle cycle;
    uint64_t sequence = wait_begin(task, &wait, &here);
    if (!walk_suspects(task, sequence) || !cycle_find(task, sequence, &cycle)) return NONE;
    int kind = cycle_claim(&cycle) ? (int)cycle.finding.kind : NONE;
    cycle_free(&cycle);
    return kind;
}

static void depart(struct task *task) {
    struct wait wait;
    if (wait_read(task, &wait)) wait_end(task, &wait);
}

START_TEST(ownership_moves_at_spawn) {
    struct task *parent = owner_of(8), *child = new_task();
    struct finding finding;
    policy_move(parent, 8, policy_find(8), &here);
    policy_spawn(parent, child);
    policy_spawned(parent, NULL);
    ck_assert(!policy_owes(parent, 0, CAUSE_THREAD_ENDED, NULL, &finding));
    ck_assert(policy_owes(child, 0, CAUSE_THREAD_ENDED, NULL, &finding));
    finding_free(&finding);
    policy_move(parent, 8, policy_find(8), &here);
    ck_assert_int_eq(last_kind, FINDING_BAD_MOVE);
    policy_set(parent, 8, &here);
    ck_assert_int_eq(last_cause, CAUSE_STRANGER);
    policy_set(child, 8, &here);
    ck_assert_int_eq(last_cause, CAUSE_ALREADY_SET);
}

START_TEST(table_grows_and_reuses) {
    enum { LIVE = 100000 };
    struct task *task = new_task();
    for (uintptr_t round = 0; round < 8; round++) {
        for (uintptr_t i = 1; i <= LIVE; i++) policy_new(task, round << 32 | i * 24, &here);
        for (uintptr_t i = 1; i <= LIVE; i++) policy_set(task, round << 32 | i * 24, &here);
        lifetime_end(new_task());
    }
    ck_assert_int_eq(last_kind, NONE);
    ck_assert_uint_lt(slab_used(&core.promises), LIVE + LIVE / 4);
    ck_assert_uint_eq(task_last(), 2);
}

START_TEST(many_records_share_an_address) {
    enum { READERS = 5000 };
    struct task *task = new_task();
    struct promise_draft draft = {
        .object = 64, .kind = PROMISE_READ_LOCK, .status = STATUS_UNOWNED};
    for (int i = 0; i < READERS; i++) promise_add(task, &draft);
    struct array found = {0};
    promise_list_all(64, KIND_BIT(PROMISE_READ_LOCK), &found);
    ck_assert_uint_eq(found.count, READERS);
    ck_assert_uint_le(slab_used(&core.by_address.groups), READERS / ADDRESS_INDEX_SLOTS);
    array_free(&found);
    hold_forget(task, 64);
    ck_assert(!promise_find(64, KIND_BIT(PROMISE_READ_LOCK)));
}

START_TEST(sites_keep_their_numbers_and_run_out_quietly) {
    for (uintptr_t pc = 1; pc <= UINT16_MAX; pc++)
        ck_assert_uint_eq(site_number(&core.sites, NULL, pc), pc);
    ck_assert_uint_eq(site_number(&core.sites, NULL, 300), 300);
    ck_assert_uint_eq(site_number(&core.sites, "another text", 300), 0);
    ck_assert_int_eq(last_kind, NONE);
}

START_TEST(bystander_leaves_standing_cycle) {
    struct task *a = owner_of(8), *b = owner_of(16);
    ck_assert_int_eq(arrive(a, for_promise(16)), NONE);
    ck_assert_int_eq(arrive(b, for_promise(8)), FINDING_DEADLOCK);
    ck_assert_int_eq(arrive(new_task(), for_promise(8)), NONE);
}

START_TEST(timed_and_stale_waits_are_no_edges) {
    struct task *a = owner_of(8);
    struct wait wait = for_promise(8);
    wait.timed = true;
    ck_assert_int_eq(arrive(a, wait), NONE);
    depart(a);
    wait.timed = false;
    policy_set(a, 8, &here);
    policy_new(a, 8, &here);
    ck_assert_int_eq(arrive(a, wait), NONE);
}

START_TEST(cycle_through_a_gap_in_hints) {
    static struct task *tasks[CHAIN];
    for (uintptr_t i = 0; i < CHAIN; i++) {
        tasks[i] = owner_of(8 + 8 * i);
        if (i) ck_assert_int_eq(arrive(tasks[i], for_promise(8 * i)), NONE);
    }
    for (int i = CHAIN - 2; i > 0; i -= 97) {
        depart(tasks[i]);
        ck_assert_int_eq(arrive(tasks[i], for_promise((uintptr_t)8 * CHAIN)), FINDING_DEADLOCK);
        depart(tasks[i]);
        ck_assert_int_eq(arrive(tasks[i], for_promise((uintptr_t)8 * i)), NONE);
    }
}

START_TEST(hint_through_a_stale_hold_is_voided) {
    struct task *stale = new_task(), *holder = new_task(), *waiter = owner_of(8);
    hold_take(stale, 64, PROMISE_MUTEX);
    ck_assert_int_eq(arrive(stale, (struct wait){.call = WAIT_SEMAPHORE}), NONE);
    hold_take(holder, 64, PROMISE_MUTEX);
    ck_assert_int_eq(arrive(waiter, for_mutex(64)), NONE);
    ck_assert_int_eq(arrive(holder, for_promise(8)), FINDING_DEADLOCK);
}

/* A correct run that needs every kind of allocation, with those from the _i-th on failing. */
START_TEST(memory_may_run_out_anywhere) {
    enum { COUNT = 3000 };
    pages_left = _i;
    struct task *parent = task_create(), *child = task_create();
    if (!parent || !child) return;
    for (uintptr_t object = 8; object <= (uintptr_t)8 * COUNT; object += 8) {
        policy_move(parent, object, policy_new(parent, object, &here), &here);
        hold_take(child, object + 1, PROMISE_MUTEX);
    }
    policy_spawn(parent, child);
    policy_spawned(parent, NULL);
    ck_assert_int_eq(arrive(parent, for_promise(8)), NONE);
    ck_assert_int_eq(arrive(child, for_mutex(4)), NONE);
    depart(child);
    for (uintptr_t object = (uintptr_t)8 * COUNT; object; object -= 8) {
        policy_set(child, object, &here);
        hold_release(child, object + 1, KIND_BIT(PROMISE_MUTEX));
    }
    struct finding finding;
    ck_assert(!policy_owes(parent, 0, CAUSE_THREAD_ENDED, NULL, &finding));
    ck_assert(!policy_owes(child, 0, CAUSE_THREAD_ENDED, NULL, &finding));
    ck_assert_int_eq(reports, core_is_reduced());
    ck_assert_int_eq(last_cause, reports ? CAUSE_NO_MEMORY : NONE);
    if (_i == ALLOCATIONS - 1) ck_assert_int_gt(pages_left, 0); /* so every one had its turn */
}

START_TEST(locks_close_cycles_and_are_abandoned) {
    struct task *a = owner_of(8), *b = new_task();
    struct wait wait = for_mutex(64);
    hold_take(b, 64, PROMISE_MUTEX);
    ck_assert_int_eq(arrive(a, wait), NONE);
    ck_assert_int_eq(arrive(b, for_promise(8)), FINDING_DEADLOCK);
    depart(b);
    lifetime_end(b);
    ck_assert_int_eq(last_kind, FINDING_ABANDONED_LOCK);
}

/* Locks are taken and released in a seeded order, with waits between, against a plain set. */
START_TEST(many_holds_in_any_order) {
    enum { LOCKS = 3000 };
    static bool held[LOCKS];
    struct task *task = new_task();
    unsigned seed = _i, count = 1;
    for (int step = 0; step < 40 * LOCKS; step++) {
        int which = rand_r(&seed) % LOCKS;
        uintptr_t lock = 64 + (uintptr_t)64 * which;
        bool wanted = rand_r(&seed) % 10 < (step / (5 * LOCKS) % 2 ? 0 : 8);
        if (hold_has(task, lock) != held[which]) ck_abort_msg("wrong at step %d", step);
        if (wanted && !held[which]) hold_take(task, lock, PROMISE_MUTEX);
        if (!wanted && held[which] && !hold_release_quickly(task, lock))
            hold_release(task, lock, BY_MUTEX);
        count += wanted - held[which];
        held[which] = wanted;
        if (step % 997) continue;
        hold_list_all(task);
        ck_assert_uint_eq(hold_count(task), count);
        for (uintptr_t i = 0; i < LOCKS; i++)
            if (!promise_find(64 + 64 * i, BY_MUTEX) == held[i])
                ck_abort_msg("listing at step %d", step);
    }
}

START_TEST(unseen_releases_do_not_pile_up) {
    struct task *task = new_task();
    for (int i = 0; i < 100000; i++) hold_take(task, 64, PROMISE_MUTEX);
    ck_assert_uint_lt(task->holds.capacity / sizeof(struct hold), 40000);
}

START_TEST(full_barrier_excuses_its_last_arrival) {
    struct stall_trigger_stay stays[3];
    stall_trigger_after_fork(3);
    for (int i = 0; i < 3; i++) ck_assert(!stall_trigger_enter(&stays[i], 8, 3, false));
    for (int i = 0; i < 3; i++) stall_trigger_leave(&stays[i]);
    for (int i = 0; i < 3; i++)
        ck_assert_int_eq(stall_trigger_enter(&stays[i], 16, 4, false), i == 2);
}

START_TEST(pool_starves_only_when_full) {
    struct task *submitter = new_task();
    pool_declare(submitter, 512, 2, &here);
    for (uintptr_t object = 8; object <= 24; object += 8) {
        policy_new(submitter, object, &here);
        policy_offer(submitter, object, policy_find(object), 512, &here);
    }
    for (uintptr_t object = 8; object <= 16; object += 8) {
        struct task *worker = new_task();
        policy_claim(worker, object, policy_find(object), &here);
        ck_assert_int_eq(arrive(worker, for_promise(24)), object == 8 ? NONE : FINDING_STARVATION);
    }
}

START_TEST(credit_excuses_the_last_thread) {
    struct stall_trigger_stay first, second;
    stall_trigger_after_fork(2);
    ck_assert(!stall_trigger_enter(&first, 8, 0, false));
    stall_trigger_credit(8, 1);
    ck_assert(!stall_trigger_enter(&second, 16, 0, false));
    stall_trigger_leave(&second);
    stall_trigger_debit(8);
    ck_assert(stall_trigger_enter(&second, 16, 0, false));
}

/* The waker credits the new waiter's slot, and the kernel wakes the old waiter. */
START_TEST(credit_is_used_up_by_an_outgrown_waiter) {
    enum { OBJECTS = 16 };
    struct stall_trigger_stay old[OBJECTS], young[OBJECTS], last;
    stall_trigger_after_fork(2 * OBJECTS + 1);
    for (uintptr_t i = 0; i < OBJECTS; i++) stall_trigger_enter(&old[i], 8 + i, 0, false);
    for (int i = 0; i < 1000; i++) {
        new_task();
        stall_trigger_add_thread();
        stall_trigger_remove_thread(&last);
    }
    for (uintptr_t i = 0; i < OBJECTS; i++) {
        stall_trigger_enter(&young[i], 8 + i, 0, false);
        stall_trigger_credit(8 + i, 1);
        stall_trigger_leave(&old[i]);
        stall_trigger_remove_thread(&last);
    }
    ck_assert(stall_trigger_enter(&last, 0, 0, false));
}

static pthread_barrier_t gate;
static ATOMIC(int) claims;

static void *race_round_ring(void *argument) {
    uintptr_t own = 8 + 8 * (uintptr_t)argument, next = 8 + own % ((uintptr_t)8 * THREADS);
    struct task *task = new_task();
    for (int round = 0; round < ROUNDS; round++) {
        policy_new(task, own, &here);
        pthread_barrier_wait(&gate);
        if (arrive(task, for_promise(next)) != NONE) ADD(claims, 1, relaxed);
        pthread_barrier_wait(&gate);
        depart(task);
        policy_set(task, own, &here);
    }
    lifetime_end(task);
    return NULL;
}

START_TEST(racing_arrivals_report_once) {
    pthread_t threads[THREADS];
    pthread_barrier_init(&gate, NULL, THREADS);
    for (uintptr_t i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, race_round_ring, (void *)i);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    ck_assert_int_eq(LOAD(claims, relaxed), ROUNDS);
}

int main(void) {
    const TTest *tests[] = {ownership_moves_at_spawn,
                            table_grows_and_reuses,
                            many_records_share_an_address,
                            sites_keep_their_numbers_and_run_out_quietly,
                            bystander_leaves_standing_cycle,
                            timed_and_stale_waits_are_no_edges,
                            cycle_through_a_gap_in_hints,
                            hint_through_a_stale_hold_is_voided,
                            locks_close_cycles_and_are_abandoned,
                            pool_starves_only_when_full,
                            unseen_releases_do_not_pile_up,
                            full_barrier_excuses_its_last_arrival,
                            credit_excuses_the_last_thread,
                            credit_is_used_up_by_an_outgrown_waiter,
                            racing_arrivals_report_once,
                            NULL};
    Suite *suite = suite_create("core");
    TCase *all = tcase_create("core");
    tcase_add_checked_fixture(all, set_up, NULL);
    tcase_set_timeout(all, 120);
    for (const TTest **test = tests; *test; test++) tcase_add_test(all, *test);
    tcase_add_loop_test(all, memory_may_run_out_anywhere, 0, ALLOCATIONS);
    tcase_add_loop_test(all, many_holds_in_any_order, 0, 3);
    suite_add_tcase(suite, all);
    return run_suite(suite);
}
