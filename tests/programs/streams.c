/* vow_new_any: queues with several producers, and pools of buffers. */
#include "scenario.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER, room = PTHREAD_COND_INITIALIZER;
static sem_t items, slots;
static int queued, ends[2];

static void *produce(void *count) {
    for (uintptr_t i = 0; i < (uintptr_t)count; i++) sem_post(&items);
    return NULL;
}

static void *consume(void *count) {
    for (uintptr_t i = 0; i < (uintptr_t)count; i++) sem_wait(&items); // blame
    return NULL;
}

SCENARIO(producers_are_gone, "omitted-set says=last_share_of_`items`,(produce),which_returned") {
    keep_alive();
    semaphore(&items);
    vow_new_any(&items, 2); // blame
    for (int i = 0; i < 2; i++) join(hand(&items, produce, (void *)1));
    consume((void *)3);
}

static void *produce_for_a_sleeper(void *count) {
    linger();
    return produce(count);
}

SCENARIO(one_of_two_consumers_is_left, "omitted-set native") {
    keep_alive();
    vow_new_any(semaphore(&items), 1);
    hand(&items, produce_for_a_sleeper, (void *)1);
    pthread_t rival = launch(consume, (void *)1);
    announce_sleep();
    consume((void *)1);
    join(rival);
}

SCENARIO(last_posts_are_on_their_way, "alone") {
    semaphore(&items);
    for (int round = 0; round < 500; round++) {
        vow_new_any(&items, 2);
        pthread_t first = hand(&items, produce, (void *)2),
                  second = hand(&items, produce, (void *)1), rival = launch(consume, (void *)1);
        consume((void *)2);
        join(first), join(second), join(rival);
    }
}

static void *produce_under_the_lock(void *count) {
    pthread_mutex_lock(&other);
    pthread_mutex_unlock(&other);
    return produce(count);
}

SCENARIO(every_producer_needs_the_consumers_lock, "deadlock native says=any_holder") {
    keep_alive();
    vow_new_any(semaphore(&items), 3);
    pthread_mutex_lock(&other);
    for (int i = 0; i < 2; i++) hand(&items, produce_under_the_lock, (void *)1);
    consume((void *)1);
}

static void *produce_late(void *count) {
    linger();
    usleep(80000);
    return produce(count);
}

SCENARIO(one_producer_is_free, "alone") {
    vow_new_any(semaphore(&items), 2);
    pthread_mutex_lock(&other);
    pthread_t stuck = hand(&items, produce_under_the_lock, NULL);
    hand(&items, produce_late, (void *)1);
    announce_sleep();
    consume((void *)1);
    pthread_mutex_unlock(&other);
    join(stuck);
}

SCENARIO(the_free_producer_ends, "deadlock native") {
    keep_alive();
    vow_new_any(semaphore(&items), 2);
    pthread_mutex_lock(&other);
    hand(&items, produce_under_the_lock, NULL);
    hand(&items, produce_late, NULL);
    announce_sleep();
    consume((void *)1);
}

static void *claim_late(void *count) {
    linger();
    vow_claim(&items);
    return produce(count);
}

SCENARIO(an_offer_may_yet_help, "alone") {
    vow_new_any(semaphore(&items), 1);
    vow_offer(&items, NULL);
    launch(claim_late, (void *)1);
    announce_sleep();
    consume((void *)1);
}

SCENARIO(last_share_is_dropped, "omitted-set says=dropped_it") {
    vow_new_any(semaphore(&items), 1);
    vow_drop(&items);
    consume((void *)1);
}

SCENARIO(job_ends_with_the_last_share, "omitted-set says=ended_the_task") {
    vow_task_begin("fill");
    vow_new_any(semaphore(&items), 1);
    vow_task_end();
    consume((void *)1);
}

static void *close_stream(void *unused) {
    vow_set(&items);
    return unused;
}

SCENARIO(closed_by_both_producers, "alone") {
    vow_new_any(semaphore(&items), 2);
    vow_move(&items);
    join(launch(close_stream, NULL));
    close_stream(NULL);
    launch(produce_late, (void *)1);
    announce_sleep();
    consume((void *)1);
}

SCENARIO(memory_is_reused, "alone") {
    vow_new_any(semaphore(&items), 1);
    vow_drop(&items);
    semaphore(&items);
    launch(produce_late, (void *)1);
    announce_sleep();
    consume((void *)1);
    vow_new_any(&changed, 1);
    vow_drop(&changed);
    CHECK(!pthread_cond_init(&changed, NULL));
}

SCENARIO(timed_wait_ends_by_itself, "alone") {
    vow_new_any(semaphore(&items), 1);
    vow_drop(&items);
    CHECK(sem_timedwait(&items, &(struct timespec){1, 0}) == -1);
}

enum { ROUNDS = 3000 };

static void *fill_slots(void *unused) {
    for (int i = 0; i < ROUNDS; i++) sem_wait(&slots), sem_post(&items);
    return unused;
}

/* Each side seems to wait for the other whenever a wake-up is on its way. */
SCENARIO(semaphores_in_both_directions, "alone") {
    vow_new_any(semaphore(&items), 1);
    vow_new_any(semaphore(&slots), 1);
    pthread_t producer = hand(&items, fill_slots, NULL);
    for (int i = 0; i < ROUNDS; i++) sem_post(&slots), sem_wait(&items);
    join(producer);
}

static void *push(void *count) {
    pthread_mutex_lock(&lock);
    for (uintptr_t i = 0; i < (uintptr_t)count; i++) {
        while (queued) pthread_cond_wait(&room, &lock);
        queued++;
        pthread_cond_signal(&changed);
    }
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void pop(int count, bool wakes) {
    pthread_mutex_lock(&lock);
    while (count--) {
        while (!queued) pthread_cond_wait(&changed, &lock);
        queued--;
        if (wakes) pthread_cond_signal(&room);
    }
    pthread_mutex_unlock(&lock);
}

static void start_pushing(uintptr_t each) {
    vow_new_any(&changed, 2);
    vow_new_any(&room, 1);
    for (int i = 0; i < 2; i++) hand(&changed, push, (void *)each);
}

SCENARIO(condvars_in_both_directions, "alone") {
    start_pushing(ROUNDS);
    pop(2 * ROUNDS, true);
}

SCENARIO(consumer_forgets_to_signal, "deadlock native says=`room`,`changed`") {
    keep_alive();
    start_pushing(ROUNDS);
    pop(2 * ROUNDS, false);
}

SCENARIO(queue_runs_dry, "omitted-set native says=`changed`") {
    keep_alive();
    start_pushing(2);
    pop(5, true);
}

static void *write_byte(void *after_sleep) {
    if (after_sleep) linger();
    if (!after_sleep) CHECK(write(ends[1], "", 1) == 1);
    return NULL;
}

static void read_byte(void) {
    char byte;
    vow_block_begin(ends);
    announce_sleep();
    CHECK(read(ends[0], &byte, 1) == 1);
    vow_block_end();
}

static void open_pipe(void) {
    CHECK(!pipe(ends));
    vow_new_any(ends, 1);
}

SCENARIO(pipe_still_has_data, "alone") {
    open_pipe();
    join(hand(ends, write_byte, NULL));
    read_byte();
}

SCENARIO(writer_leaves_a_sleeping_reader, "omitted-set native says=(write_byte)") {
    open_pipe();
    hand(ends, write_byte, ends);
    read_byte();
}

SCENARIO(reader_comes_after_the_writer,
         "omitted-set outside says=(write_byte),last_share no_core") {
    open_pipe();
    join(hand(ends, write_byte, NULL));
    read_byte();
    read_byte();
}

static void *await_for_ever(void *unused) {
    vow_add(&items, 1);
    vow_drop(&items);
    return consume((void *)1), unused;
}

SCENARIO(all_holders_wait_for_each_other, "deadlock native") {
    enum { WORKERS = 200 };
    keep_alive();
    vow_new_any(semaphore(&items), WORKERS);
    for (int i = 1; i < WORKERS; i++) hand(&items, await_for_ever, NULL);
    await_for_ever(NULL);
}

SCENARIO(pool_closes_on_the_last_offer, "omitted-set says=dropped_it") {
    keep_alive();
    vow_new_any(semaphore(&items), 1);
    vow_offer(&items, &queued);
    vow_pool_close(&queued);
    sem_wait(&items);
}

static void *push_late(void *count) {
    linger();
    usleep(60000);
    return push(count);
}

SCENARIO(condvar_is_overwritten, "alone") {
    vow_new_any(&changed, 1);
    for (int i = 0; i < 2; i++) {
        pthread_t producer =
            i ? launch(push_late, (void *)1) : hand(&changed, push_late, (void *)1);
        announce_sleep();
        pop(1, true);
        join(producer);
        changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    }
}
