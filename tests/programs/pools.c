/* Hand-off, jobs, pools, channels, collections and finish. */
#include "scenario.h"

struct job {
    void (*run)(void);
    vow_promise done;
};

static char pools[2];
static int flag, other;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both;

static void *work(void *argument) {
    struct job *job = argument;
    vow_task_begin("piece");
    vow_claim(&job->done);
    job->run();
    vow_promise_set(&job->done, NULL);
    vow_task_end();
    return NULL;
}

static void offer(struct job *job, int pool, void (*run)(void)) {
    job->run = run;
    vow_promise_init(&job->done);
    vow_offer(&job->done, &pools[pool]);
}

static void nothing(void) {}

static void await_offer_to(int pool) {
    struct job part;
    offer(&part, pool, nothing);
    vow_promise_get(&part.done, NULL);
}

static void await_first(void) { await_offer_to(0); }
static void await_second(void) { await_offer_to(1); }

static void start_two(int second_pool, void (*first)(void), void (*second)(void)) {
    static struct job jobs[2];
    offer(&jobs[0], 0, first);
    offer(&jobs[1], second_pool, second);
    for (int i = 0; i < 2; i++) launch(work, &jobs[i]);
    sleep_forever(NULL);
}

SCENARIO(starved, "starvation says=`piece` no_hang") {
    vow_pool(&pools[0], 2); // blame
    start_two(0, await_first, await_first);
}

static void announce_and_await(void) {
    announce_sleep();
    await_first();
}

/* If the pool does not grow in time, the first starvation is the one that is reported. */
SCENARIO(starved_after_failing_to_grow, "starvation no_hang") {
    static struct job job;
    vow_pool(&pools[0], 1);
    offer(&job, 0, announce_and_await);
    launch(work, &job);
    await_sleeper();
    vow_pool(&pools[0], 2);
    usleep(40000);
    vow_pool(&pools[0], 1);
    sleep_forever(NULL);
}

SCENARIO(starved_across_pools, "starvation no_hang") {
    vow_pool(&pools[0], 1);
    vow_pool(&pools[1], 1);
    start_two(1, await_second, await_first);
}

static void lock_and_await(void) {
    pthread_mutex_lock(&lock); // blame
    pthread_barrier_wait(&both);
    await_first();
}

static void want_lock(void) {
    pthread_barrier_wait(&both);
    pthread_mutex_lock(&lock); // blame
}

SCENARIO(starved_through_lock, "starvation says=`lock` no_hang") {
    pthread_barrier_init(&both, NULL, 2);
    vow_pool(&pools[0], 2);
    start_two(0, lock_and_await, want_lock);
}

static struct job late, early;

static void await_late(void) {
    announce_sleep();
    vow_promise_get(&late.done, NULL);
}

static pthread_t block_one_worker(int size) {
    vow_pool(&pools[0], size);
    late.run = nothing;
    vow_promise_init(&late.done);
    offer(&early, 0, await_late);
    pthread_t worker = launch(work, &early);
    await_sleeper();
    return worker;
}

SCENARIO(starved_by_late_offer, "starvation no_hang") {
    block_one_worker(1);
    vow_offer(&late.done, &pools[0]);
    sleep_forever(NULL);
}

static void await_semaphore(void) {
    sem_t done;
    vow_new(semaphore(&done));
    vow_offer(&done, &pools[0]);
    sem_wait(&done); // blame
}

SCENARIO(starved_on_a_semaphore, "starvation") {
    vow_pool(&pools[0], 2);
    start_two(0, await_semaphore, await_semaphore);
}

SCENARIO(growing_and_still_starting, "") {
    pthread_t worker = block_one_worker(1);
    vow_pool(&pools[0], 2);
    vow_offer(&late.done, &pools[0]);
    join(launch(work, &late));
    join(worker);
    vow_pool_close(&pools[0]);
}

SCENARIO(closed_with_offer, "omitted-set says=closed") {
    offer(&late, 0, nothing);
    vow_pool_close(&pools[0]); // blame
}

SCENARIO(job_forgets, "omitted-set says=`upload`") {
    vow_new(&flag);
    vow_offer(&flag, NULL); // blame
    vow_task_begin("upload");
    vow_claim(&flag);
    vow_task_end(); // blame
}

SCENARIO(job_awaits_outer_scope, "deadlock no_hang") {
    vow_promise_init(&late.done);
    vow_task_begin("inner");
    await_late();
}

SCENARIO(deep_scopes, "") {
    static char owed[300];
    for (int i = 0; i < 300; i++) {
        vow_task_begin("level");
        vow_new(&owed[i]);
    }
    for (int i = 300; i--;) {
        vow_set(&owed[i]);
        vow_task_end();
    }
}

static void set_flag(void *object) { vow_set(object); }

static void *cancelled_in_job(void *argument) {
    vow_new(&flag);
    pthread_cleanup_push(set_flag, &flag);
    vow_task_begin("interrupted");
    sleep_forever(NULL);
    pthread_cleanup_pop(0);
    return argument;
}

SCENARIO(cleanup_outside_cancelled_job, "") {
    pthread_t thread = launch(cancelled_in_job, NULL);
    pthread_cancel(thread);
    join(thread);
}

SCENARIO(unmatched_end, "says=notice,vow_task_end") { vow_task_end(); }

SCENARIO(claim_without_offer, "bad-move says=offer") {
    vow_new(&flag);
    vow_claim(&flag); // blame
}

SCENARIO(offer_twice, "bad-move") {
    offer(&late, 0, nothing);
    vow_offer(&late.done, NULL); // blame
}

static vow_channel channel;

static void *sender(void *closes) {
    for (intptr_t i = 1; i <= 20000; i++) CHECK(vow_channel_send(&channel, (void *)i) == 0);
    if (closes) vow_channel_close(&channel);
    return NULL;
}

static int drain(void *closes) {
    void *value;
    vow_channel_init(&channel);
    vow_move(&channel);
    pthread_t thread = launch(sender, closes);
    for (intptr_t i = 1; i <= 20000; i++)
        CHECK(vow_channel_receive(&channel, &value) == 0 && (intptr_t)value == i);
    int error = vow_channel_receive(&channel, &value);
    join(thread);
    vow_channel_destroy(&channel);
    return error;
}

SCENARIO(channel_in_order, "alone") { CHECK(drain(&flag) == EPIPE); }

SCENARIO(channel_not_closed, "omitted-set says=sender on_finding=continue prints=recovered") {
    CHECK(drain(NULL) == EOWNERDEAD);
    puts("recovered");
}

SCENARIO(channel_sent_by_stranger, "bad-set") {
    vow_channel_init(&channel);
    join(launch(sender, NULL));
}

SCENARIO(channel_awaits_itself, "deadlock no_hang") {
    keep_alive();
    vow_channel_init(&channel);
    vow_channel_send(&channel, NULL);
    vow_channel_receive(&channel, NULL);
    vow_channel_receive(&channel, NULL); // blame
}

static vow_collection whole, part;

static void list_part(void *context, vow_visitor *visitor) { vow_visit(visitor, context); }

static void list_whole(void *context, vow_visitor *visitor) {
    vow_visit(visitor, context);
    vow_visit(visitor, &part);
}

static void *set_members(void *all) {
    vow_set(&flag);
    if (all) vow_set(&other);
    return NULL;
}

static void move_whole(void *all) {
    vow_new(&flag);
    vow_new(&other);
    vow_collection_init(&part, list_part, &other);
    vow_collection_init(&whole, list_whole, &flag);
    vow_move(&whole);
    join(launch(set_members, all));
    vow_collection_destroy(&whole);
    vow_collection_destroy(&part);
}

SCENARIO(collection_moves_whole, "alone") { move_whole(&flag); }
SCENARIO(collection_member_forgotten, "omitted-set says=`other`,set_members") { move_whole(NULL); }

static vow_finish group;

static void *branch(void *depth) {
    __atomic_fetch_add(&flag, 1, __ATOMIC_RELAXED);
    for (int i = 0; depth && i < 2; i++)
        CHECK(vow_finish_spawn(&group, branch, (void *)((intptr_t)depth - 1)) == 0);
    return NULL;
}

SCENARIO(finish_awaits_descendants, "alone") {
    vow_finish_init(&group);
    vow_promise *member = vow_finish_add(&group);
    vow_promise_fail(member, EIO);
    branch((void *)5);
    CHECK(vow_finish_wait(&group) == EIO && flag == 63);
}

SCENARIO(finish_awaits_itself, "deadlock no_hang") {
    vow_finish_add(&group);
    vow_finish_wait(&group); // blame
}
