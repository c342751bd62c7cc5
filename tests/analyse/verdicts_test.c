/* Verdicts, liveness and explanations, on graphs that are made by hand. */
#include "shim/cli/analyse/explain.h"
#include "shim/cli/analyse/liveness.h"
#include "shim/cli/analyse/prove.h"
#include "tests/analyse/graphs.h"
#include "tests/run_suite.h"

static struct snapshot *snapshot;
static struct process *process;
static struct thread *a, *b, *c;

static void set_up(void) {
    snapshot = snapshot_new(arena_new());
    process = add_process(snapshot, 0);
    a = add_thread(process);
    b = add_thread(process);
    c = add_thread(process);
}

static void tear_down(void) { arena_release(snapshot->arena); }

static size_t verdict_count(void) { return prove(snapshot, PROVE_ALL).count; }

static const struct verdict *only_verdict(enum finding_kind kind, size_t members) {
    verdict_list verdicts = prove(snapshot, PROVE_ALL);
    ck_assert_uint_eq(verdicts.count, 1);
    ck_assert_int_eq(verdicts.items[0]->kind, kind);
    ck_assert_uint_eq(verdicts.items[0]->members.count, members);
    return verdicts.items[0];
}

static void all_sleep(const struct process *which) {
    FOR_EACH (thread, which->threads) sleep_in_futex(thread);
}

START_TEST(ring_is_in_order_and_leaves_its_queue_out) {
    enum { QUEUE = 50000 };
    for (struct thread *last = a; process->threads.count < QUEUE;) {
        struct thread *next = add_thread(process);
        await_lock(next, last, EVIDENCE_RECORDS);
        last = next;
    }
    await_lock(a, c, EVIDENCE_RECORDS);
    await_lock(c, b, EVIDENCE_RECORDS);
    await_lock(b, a, EVIDENCE_RECORDS);
    const struct verdict *verdict = only_verdict(FINDING_DEADLOCK, 3);
    for (size_t i = 0; i < 3; i++)
        ck_assert_ptr_eq(verdict->members.items[i]->edges.items[0]->waker->thread,
                         verdict->members.items[(i + 1) % 3]->thread);
}

/* The example in solver.c. */
START_TEST(pool_starves_once_its_last_worker_waits) {
    struct resource *lock = await_lock(a, b, EVIDENCE_RECORDS),
                    *job = add_need(b, &b->wait, PROMISE_WORKER, EVIDENCE_RECORDS, NEEDS_ANY);
    add_waker(job, a);
    add_waker(job, c);
    ck_assert_uint_eq(verdict_count(), 0);
    LIST_ADD(snapshot->arena, c->wait.resources, lock);
    only_verdict(FINDING_STARVATION, 3);
}

START_TEST(monitor_leaves_the_library_its_own_cycles) {
    await_lock(a, b, EVIDENCE_RECORDS);
    struct resource *back = await_lock(b, a, EVIDENCE_RECORDS);
    await_lock(c, a, EVIDENCE_LAYOUT);
    ck_assert_uint_eq(prove(snapshot, PROVE_WHAT_THE_LIBRARY_MISSES).count, 0);
    back->evidence = EVIDENCE_LAYOUT;
    ck_assert_uint_eq(prove(snapshot, PROVE_WHAT_THE_LIBRARY_MISSES).count, 1);
    a->reported_by_command = true;
    ck_assert_uint_eq(verdict_count(), 0);
}

START_TEST(guess_proves_nothing) {
    await_lock(a, b, EVIDENCE_RECORDS);
    await_lock(b, a, EVIDENCE_HISTORY);
    ck_assert_uint_eq(verdict_count(), 0);
}

/* It is inside a block, and may signal the others at any time. */
START_TEST(running_thread_that_awaits_a_sleeper_is_no_stall) {
    await_lock(a, b, EVIDENCE_RECORDS);
    sleep_in_futex(b);
    sleep_in_futex(c);
    ck_assert_uint_eq(verdict_count(), 0);
    sleep_in_futex(a);
    only_verdict(FINDING_STALL, 3);
}

START_TEST(cycle_is_reported_in_place_of_a_stall) {
    all_sleep(process);
    await_lock(a, a, EVIDENCE_LAYOUT);
    only_verdict(FINDING_DEADLOCK, 1);
}

START_TEST(each_opening_prevents_a_stall) {
    all_sleep(process);
    b->sleep.openings = 1U << _i;
    ck_assert_uint_eq(verdict_count(), 0);
    enum liveness wanted = b->sleep.openings == OPEN_OTHER_PROCESS ? LIVENESS_WAITING
                           : b->sleep.openings & (OPEN_SHARED_MEMORY | OPENINGS_UNLIKELY)
                               ? LIVENESS_ASLEEP
                               : LIVENESS_FREE;
    ck_assert_int_eq(liveness_of(process).liveness, wanted);
    snapshot->is_self_contained = true;
    ck_assert_uint_eq(verdict_count(), (b->sleep.openings & OPENINGS_OF_THE_RUN) != 0);
}

START_TEST(unseen_thread_prevents_a_stall) {
    all_sleep(process);
    process->has_all_threads = false;
    ck_assert_uint_eq(verdict_count(), 0);
    ck_assert_int_eq(liveness_of(process).liveness, LIVENESS_INCOMPLETE);
}

START_TEST(parked_child_is_no_stall_while_its_parent_moves) {
    struct process *child = add_process(snapshot, process->pid);
    sleep_in_futex(add_thread(child));
    ck_assert_uint_eq(verdict_count(), 0);
    sleep_in_futex(b);
    sleep_in_futex(c);
    await_child(a, child);
    a->sleep.openings = OPEN_HANDLER;
    ck_assert_ptr_eq(only_verdict(FINDING_STALL, 1)->process, child);
}

START_TEST(parked_child_of_a_stalled_parent_is_not_at_fault) {
    sleep_in_futex(add_thread(add_process(snapshot, process->pid)));
    all_sleep(process);
    ck_assert_ptr_eq(only_verdict(FINDING_STALL, 3)->process, process);
}

START_TEST(parked_child_is_a_stall_after_the_grace) {
    struct process *child = add_process(snapshot, process->pid);
    sleep_in_futex(add_thread(child));
    child->has_outlasted_grace = true;
    ck_assert_uint_eq(only_verdict(FINDING_STALL, 1)->rests_on.count, 1);
    child->is_reported = true;
    ck_assert_uint_eq(verdict_count(), 0);
}

/* The first process waits for the second, which is on a long circle and on a short one. */
START_TEST(circle_leaves_out_those_that_wait_for_it) {
    struct process *ring[4];
    for (int i = 0; i < 4; i++) ring[i] = add_process(snapshot, process->pid);
    for (int i = 0; i < 4; i++) await_child(add_thread(ring[i]), ring[(i + 1) % 4]);
    await_child(add_thread(ring[2]), ring[0]);
    FOR_EACH (thread, process->threads) await_child(thread, ring[1]);
    const struct verdict *verdict = only_verdict(FINDING_DEADLOCK, 5);
    ck_assert_uint_eq(verdict->at_fault.count, 4);
    ck_assert_uint_eq(verdict->circle.count, 3);
    for (size_t i = 0; i < 3; i++)
        ck_assert_ptr_eq(verdict->circle.items[i]->edges.items[0]->waker->process,
                         ring[(i + 1) % 3]);
    ck_assert_uint_eq(verdict->bystanders.count, 1);
    ck_assert_ptr_eq(verdict->bystanders.items[0], process);
    snapshot->lacks_processes = true;
    ck_assert_uint_eq(verdict_count(), 0);
}

START_TEST(idle_server_is_not_at_fault_in_a_self_contained_run) {
    struct process *server = add_process(snapshot, process->pid),
                   *test = add_process(snapshot, process->pid);
    FOR_EACH (thread, process->threads) await_child(thread, thread == a ? server : test);
    sleep_in_futex(add_thread(server));
    struct resource *listener = server->threads.items[0]->sleep.resources.items[0];
    listener->openings = OPEN_TO_ANYONE;
    listener->socket.is_listening = true;
    sleep_in_futex(add_thread(test));
    test->threads.items[0]->sleep.openings = OPEN_HANDLER;
    ck_assert_uint_eq(verdict_count(), 0);
    snapshot->is_self_contained = true;
    const struct verdict *verdict = only_verdict(FINDING_STALL, 1);
    ck_assert_ptr_eq(verdict->process, test);
    ck_assert_int_eq(verdict->cause, CAUSE_SELF_CONTAINED);
    ck_assert_uint_eq(verdict->bystanders.count, 2);
    add_thread(add_process(snapshot, 0));
    ck_assert_uint_eq(verdict_count(), 0);
}

/* A stalled child of a process that waits for it. */
static struct snapshot *read_parked_child(void) {
    struct snapshot *reading = snapshot_new(snapshot->arena);
    struct process *parent = add_process(reading, 0), *child = add_process(reading, parent->pid);
    await_child(add_thread(parent), child);
    sleep_in_futex(add_thread(child));
    return reading;
}

static bool readings_agree(const struct snapshot *first, const struct snapshot *second) {
    return verdict_is_same(prove(first, PROVE_ALL).items[0], prove(second, PROVE_ALL).items[0]);
}

START_TEST(stall_needs_every_process_to_stand_still) {
    struct snapshot *first = read_parked_child(), *second = read_parked_child();
    ck_assert(readings_agree(first, second));
    second->threads.items[_i]->kernel.switches++;
    ck_assert(!readings_agree(first, second));
}

static struct snapshot *read_abandoned_lock(uint32_t holder) {
    struct snapshot *reading = snapshot_new(snapshot->arena);
    struct process *only = add_process(reading, 0);
    await_lock(add_thread(only), process_add_ended_thread(only, holder, 0), EVIDENCE_LAYOUT);
    return reading;
}

START_TEST(readings_differ_once_a_wait_or_a_holder_has) {
    struct snapshot *first = read_abandoned_lock(7), *second = read_abandoned_lock(7);
    second->threads.items[0]->kernel.switches++; /* as inside a block */
    second->threads.items[1]->kernel.switches++;
    ck_assert(readings_agree(first, second));
    ck_assert(!readings_agree(first, read_abandoned_lock(8)));
    second->processes.items[0]->threads.items[0]->wait_token++;
    ck_assert(!readings_agree(first, second));
}

START_TEST(explanation_leads_past_a_launcher) {
    struct process *shell = add_process(snapshot, 0);
    await_child(add_thread(shell), process);
    await_lock(a, b, EVIDENCE_RECORDS);
    await_lock(b, c, EVIDENCE_HISTORY);
    snapshot_add_edges(snapshot);
    explanation_list found = explain(snapshot);
    ck_assert_ptr_eq(found.items[0]->process, process);
    ck_assert_ptr_eq(found.items[0]->lead, b); /* c is only a guess */
    ck_assert_ptr_eq(found.items[0]->chains.items[0]->steps.items[0]->thread, a);
    ck_assert(found.items[1]->is_launcher);
}

START_TEST(long_chain_keeps_its_ends) {
    struct thread *last = a;
    for (int i = 0; i < 99; i++) {
        struct thread *next = add_thread(process);
        await_lock(last, next, EVIDENCE_RECORDS);
        last = next;
    }
    snapshot_add_edges(snapshot);
    const struct chain *chain = explain(snapshot).items[0]->chains.items[0];
    ck_assert_uint_eq(chain->steps.count, 9);
    ck_assert_uint_eq(chain->steps.items[3]->left_out, 92);
    ck_assert_ptr_eq(chain->steps.items[8]->thread, last);
}

int main(void) {
    enum { OPENINGS_OF_A_SLEEP = 11 };
    Suite *suite = suite_create("verdicts");
    TCase *all = tcase_create("all");
    tcase_set_timeout(all, 0);
    tcase_add_checked_fixture(all, set_up, tear_down);
    tcase_add_test(all, ring_is_in_order_and_leaves_its_queue_out);
    tcase_add_test(all, pool_starves_once_its_last_worker_waits);
    tcase_add_test(all, monitor_leaves_the_library_its_own_cycles);
    tcase_add_test(all, guess_proves_nothing);
    tcase_add_test(all, running_thread_that_awaits_a_sleeper_is_no_stall);
    tcase_add_test(all, cycle_is_reported_in_place_of_a_stall);
    tcase_add_loop_test(all, each_opening_prevents_a_stall, 0, OPENINGS_OF_A_SLEEP);
    tcase_add_test(all, unseen_thread_prevents_a_stall);
    tcase_add_test(all, parked_child_is_no_stall_while_its_parent_moves);
    tcase_add_test(all, parked_child_of_a_stalled_parent_is_not_at_fault);
    tcase_add_test(all, parked_child_is_a_stall_after_the_grace);
    tcase_add_test(all, circle_leaves_out_those_that_wait_for_it);
    tcase_add_test(all, idle_server_is_not_at_fault_in_a_self_contained_run);
    tcase_add_loop_test(all, stall_needs_every_process_to_stand_still, 0, 2);
    tcase_add_test(all, readings_differ_once_a_wait_or_a_holder_has);
    tcase_add_test(all, explanation_leads_past_a_launcher);
    tcase_add_test(all, long_chain_keeps_its_ends);
    suite_add_tcase(suite, all);
    return run_suite(suite);
}
