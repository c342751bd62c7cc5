/* Objects that serve several rounds: groups, numbered rounds, and what a job carries. */
#include "scenario.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int queued, unfinished, flag, other;
static char pool;
static void (*work)(void);

static void submit(void) {
    pthread_mutex_lock(&lock);
    vow_add(&unfinished, 1);
    vow_offer(&unfinished, &pool);
    queued++, unfinished++;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}

static void await_all(void) {
    pthread_mutex_lock(&lock);
    vow_get_begin(&unfinished);
    while (unfinished) pthread_cond_wait(&changed, &lock);
    vow_get_end();
    pthread_mutex_unlock(&lock);
}

static void *serve(void *unused) {
    pthread_mutex_lock(&lock);
    for (;;) {
        while (!queued) pthread_cond_wait(&changed, &lock);
        queued--;
        vow_task_begin("piece");
        vow_claim(&unfinished);
        pthread_mutex_unlock(&lock);
        work();
        pthread_mutex_lock(&lock);
        if (!flag) vow_set(&unfinished), unfinished--;
        vow_task_end();
        pthread_cond_broadcast(&changed);
    }
    return unused;
}

static void start_pool(int workers, void (*each)(void)) {
    work = each;
    vow_new_group(&unfinished);
    vow_pool(&pool, workers);
    for (int i = 0; i < workers; i++) launch(serve, NULL);
    keep_alive();
}

static void sometimes_submit(void) {
    if (__atomic_fetch_add(&other, 1, __ATOMIC_RELAXED) % 3 == 0) submit();
}

static void *submit_in_rounds(void *unused) {
    for (int round = 0; round < 500; round++) submit(), submit(), await_all();
    return unused;
}

SCENARIO(anyone_adds_in_any_round, "alone") {
    start_pool(3, sometimes_submit);
    pthread_t second = launch(submit_in_rounds, NULL);
    submit_in_rounds(NULL);
    join(second);
    await_all();
    vow_destroy(&unfinished);
}

SCENARIO(job_awaits_its_own_pool, "deadlock says=`piece`,`unfinished`") {
    start_pool(2, await_all);
    submit();
    sleep_forever(NULL);
}

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;

static void take_outer(void) {
    pthread_mutex_lock(&outer); // blame
    pthread_mutex_unlock(&outer);
}

SCENARIO(pool_is_awaited_under_a_lock_in_round_two, "deadlock says=`outer`") {
    start_pool(2, take_outer);
    submit(), await_all();
    pthread_mutex_lock(&outer);
    submit(), await_all();
}

static void forget(void) { flag = 1; }

SCENARIO(job_is_never_counted_off, "omitted-set says=`piece`") {
    start_pool(1, forget);
    submit(), await_all();
}

/* The job that empties the queue keeps its own share. */
static void purge(void) {
    VOW_TASK("purge");
    linger();
    pthread_mutex_lock(&lock);
    for (; queued; queued--, unfinished--) vow_drop(&unfinished);
    pthread_mutex_unlock(&lock);
}

SCENARIO(queue_is_emptied_under_a_waiter, "alone") {
    start_pool(1, purge);
    submit(), submit(), submit();
    announce_sleep();
    await_all();
}

SCENARIO(submitter_takes_its_share_back, "") {
    vow_new_group(&unfinished);
    vow_add(&unfinished, 0);
    submit();
    vow_add(&unfinished, 1);
    vow_drop(&unfinished);
    VOW_TASK("piece");
    vow_claim(&unfinished);
    vow_set(&unfinished);
}

SCENARIO(group_is_destroyed_too_soon, "omitted-set says=destroyed") {
    vow_new_group(&unfinished);
    submit();
    vow_destroy(&unfinished); // blame
}

static void list_flag(void *unused, vow_visitor *visitor) {
    (void)unused;
    vow_visit(visitor, &flag);
}

SCENARIO(memory_of_a_group_is_used_again, "") {
    static union {
        sem_t semaphore;
        pthread_barrier_t barrier;
        vow_collection collection;
    } memory;
    vow_new_group(&memory);
    sem_post(semaphore(&memory.semaphore));
    sem_wait(&memory.semaphore);
    pthread_barrier_init(&memory.barrier, NULL, 1);
    pthread_barrier_wait(&memory.barrier);
    pthread_barrier_destroy(&memory.barrier);
    vow_new_group(&memory);
    vow_collection_init(&memory.collection, list_flag, NULL);
    vow_new(&flag);
    vow_drop(&memory.collection);
}

SCENARIO(stream_is_declared_for_each_input, "") {
    for (int input = 0; input < 3; input++) vow_new_any(&flag, 2);
}

SCENARIO(stream_is_declared_again_under_a_holder, "omitted-set says=again") {
    vow_new_any(&flag, 2);
    hand(&flag, sleep_forever, NULL);
    vow_new_any(&flag, 2); // blame
}

SCENARIO(rounds_are_promises_of_their_own, "") {
    vow_new(&flag);
    for (int n = 0; n < 32767; n++) vow_new(vow_nth(&flag, n)), vow_new(vow_nth(&other, n));
    for (int n = 0; n < 32767; n++) vow_set(vow_nth(&flag, n)), vow_set(vow_nth(&other, n));
    vow_set(&flag);
}

SCENARIO(round_is_awaited_by_its_owner, "deadlock says=vow_nth") {
    const int n = 7;
    vow_new(vow_nth(&flag, n)); // blame
    pthread_mutex_lock(&lock);
    vow_get(vow_nth(&flag, n));
    pthread_cond_wait(&changed, &lock);
}

SCENARIO(job_carries_several, "omitted-set says=`other` omits=`flag`") {
    const int *none = NULL;
    vow_new(&flag), vow_new(&other);
    vow_offer_each(&pool, &flag, none, &other);
    vow_task_begin("piece");
    vow_claim_each(none, &flag, &other);
    vow_set(&flag);
    vow_task_end(); // blame
}

static void on_reply(bool is_error) {
    VOW_TASK("on_reply"); // blame
    vow_claim(&flag);
    if (is_error) return;
    vow_set(&flag);
}

SCENARIO(callback_returns_early, "omitted-set says=`on_reply`") {
    for (int reply = 0; reply < 2; reply++) {
        vow_new(&flag);
        vow_offer(&flag, NULL);
        on_reply(reply);
    }
}

static void *post_later(void *done) {
    linger();
    sem_post(done);
    return NULL;
}

SCENARIO(get_ends_with_its_block, "") {
    static sem_t done;
    { VOW_GETTING(&other); }
    vow_new(&other);
    semaphore(&done);
    pthread_t poster = launch(post_later, &done);
    announce_sleep();
    sem_wait(&done);
    join(poster);
    vow_set(&other);
}

SCENARIO(poll_for_one_s_own_promise, "deadlock says=`flag`") {
    vow_new(&flag);
    VOW_BLOCK(&flag); // blame
    sleep_forever(NULL);
}
