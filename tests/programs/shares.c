/* vow_new_all: latches, wait groups and barriers. */
#include "scenario.h"

enum { MANY = 10000 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t step;
static sem_t done, ready;
static int remaining, pool;

static void count_down(void) {
    pthread_mutex_lock(&lock);
    vow_set(&remaining);
    if (!--remaining) pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}

/* A project's own helper, which knows nothing of vow. */
static void wait_for_zero(const int *count) {
    pthread_mutex_lock(&lock);
    while (*count) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
}

static void await_latch(void) {
    vow_get_begin(&remaining);
    wait_for_zero(&remaining);
    vow_get_end();
}

static void *load(void *skips) {
    if (!skips) count_down();
    return NULL;
}

SCENARIO(latch_member_returns_early, "omitted-set says=its_share_of_`remaining`,(load)") {
    keep_alive();
    vow_new_all(&remaining, remaining = 3); // blame
    for (uintptr_t i = 0; i < 3; i++) {
        vow_move(&remaining); // blame
        launch(load, (void *)(uintptr_t)(i == 1));
    }
    await_latch();
}

SCENARIO(latch_used_again_and_again, "alone") {
    for (int round = 0; round < 300; round++) {
        vow_new_all(&remaining, 3);
        remaining = 3;
        for (int i = 0; i < 2; i++) pthread_detach(hand(&remaining, load, NULL));
        count_down();
        await_latch();
    }
}

static void *load_under_the_lock(void *unused) {
    pthread_mutex_lock(&other);
    pthread_mutex_unlock(&other);
    count_down();
    return unused;
}

SCENARIO(latch_member_needs_the_waiters_lock, "deadlock says=a_share_of_`remaining`,`other`") {
    vow_new_all(&remaining, 2);
    remaining = 2;
    pthread_mutex_lock(&other);
    hand(&remaining, sleep_forever, NULL);
    hand(&remaining, load_under_the_lock, NULL);
    await_latch();
}

SCENARIO(waiter_kept_a_share, "deadlock says=waiting____at_await_latch") {
    vow_new_all(&remaining, 2);
    remaining = 2;
    hand(&remaining, sleep_forever, NULL);
    await_latch();
}

static void *post(void *under_the_lock) {
    if (under_the_lock) pthread_mutex_lock(&other);
    if (under_the_lock) pthread_mutex_unlock(&other);
    sem_post(&done);
    return NULL;
}

static void *post_late(void *unused) {
    linger();
    usleep(60000);
    return post(unused);
}

SCENARIO(each_post_sets_a_share, "alone") {
    for (int round = 0; round < 300; round++) {
        vow_new_all(semaphore(&done), 3);
        for (int i = 0; i < 3; i++) pthread_detach(hand(&done, post, NULL));
        for (int i = 0; i < 3; i++) sem_wait(&done);
    }
}

SCENARIO(one_post_ends_one_wait, "alone") {
    vow_new_all(semaphore(&done), 2);
    pthread_mutex_lock(&other);
    hand(&done, post, &other);
    hand(&done, post_late, NULL);
    announce_sleep();
    sem_wait(&done);
    pthread_mutex_unlock(&other);
    sem_wait(&done);
}

/* It needs /proc to show the waiter asleep, and under an emulator that has the host's calls. */
SCENARIO(last_post_needs_the_waiters_lock, "deadlock native") {
    keep_alive();
    vow_new_all(semaphore(&done), 2);
    pthread_mutex_lock(&other);
    hand(&done, post, &other);
    hand(&done, post, NULL);
    for (int i = 0; i < 2; i++) sem_wait(&done);
}

SCENARIO(set_by_hand_and_posted, "alone") {
    vow_new_all(semaphore(&done), 2);
    for (int i = 0; i < 2; i++) {
        vow_set(&done);
        sem_post(&done);
    }
}

static void *split(void *depth) {
    for (int i = 0; depth && i < 2; i++) {
        vow_add(&remaining, 1);
        pthread_mutex_lock(&lock);
        remaining++;
        pthread_mutex_unlock(&lock);
        pthread_detach(hand(&remaining, split, (void *)((uintptr_t)depth - 1)));
    }
    return load(NULL);
}

SCENARIO(team_grows, "alone") {
    vow_new_all(&remaining, 1);
    remaining = 1;
    split((void *)5);
    await_latch();
}

static void *work_off(void *count) {
    for (uintptr_t i = 0; i < (uintptr_t)count; i++) {
        sem_wait(&ready);
        vow_task_begin("part");
        vow_claim(&remaining); // blame
        if (count != (void *)1) count_down();
        vow_task_end();
    }
    return NULL;
}

SCENARIO(job_keeps_its_share, "omitted-set says=task_`part`,claimed") {
    vow_new_all(&remaining, 1);
    vow_offer(&remaining, NULL);
    sem_post(semaphore(&ready));
    work_off((void *)1);
}

SCENARIO(many_offers, "alone") {
    semaphore(&ready);
    vow_pool(&pool, 2);
    vow_new_all(&remaining, MANY);
    remaining = MANY;
    for (int i = 0; i < 2; i++) launch(work_off, (void *)(MANY / 2));
    for (int i = 0; i < MANY; i++) {
        vow_offer(&remaining, &pool);
        sem_post(&ready);
    }
    await_latch();
}

SCENARIO(many_threads, "native") {
    vow_new_all(&remaining, MANY);
    remaining = MANY;
    for (int i = 0; i < MANY; i++) join(hand(&remaining, load, NULL));
    await_latch();
}

SCENARIO(only_worker_awaits_its_queue, "starvation says=pool") {
    keep_alive();
    vow_pool(&pool, 1);
    vow_new_all(&remaining, 2);
    remaining = 2;
    for (int i = 0; i < 2; i++) vow_offer(&remaining, &pool);
    vow_claim(&remaining);
    count_down();
    await_latch();
}

SCENARIO(pool_closed_on_a_share, "omitted-set says=1_on_offer") {
    vow_new_all(&remaining, 1);
    vow_offer(&remaining, &pool);
    vow_pool_close(&pool);
}

static void list_latch(void *context, vow_visitor *visitor) { vow_visit(visitor, context); }

SCENARIO(collection_moves_one_share, "alone") {
    vow_collection parts;
    vow_collection_init(&parts, list_latch, &remaining);
    vow_new_all(&remaining, 2);
    remaining = 2;
    for (int i = 0; i < 2; i++) join(hand(&parts, load, NULL));
}

SCENARIO(share_comes_back_from_a_failed_create, "native unsanitized") {
    pthread_attr_t huge;
    pthread_t thread;
    pthread_attr_init(&huge);
    pthread_attr_setstacksize(&huge, (size_t)1 << 60);
    vow_new_all(&remaining, 1);
    vow_move(&remaining);
    CHECK(pthread_create(&thread, &huge, load, NULL) != 0);
    vow_set(&remaining);
}

static void finish_for_it(const vow_unfulfilled *left, size_t count, void *context) {
    CHECK(count == 1 && left->object == context && strstr(left->name, "remaining"));
    count_down();
}

SCENARIO(handler_sets_the_share, "omitted-set on_finding=continue prints=on") {
    vow_on_unfulfilled(finish_for_it, &remaining);
    vow_new_all(&remaining, 1);
    remaining = 1;
    hand(&remaining, load, &remaining);
    await_latch();
    puts("on");
}

SCENARIO(child_of_a_fork_owes_nothing, "alone") {
    vow_new_all(&remaining, 2);
    if (!fork()) exit(0);
    wait(NULL);
    for (int i = 0; i < 2; i++) vow_drop(&remaining);
}

SCENARIO(count_of_zero, "says=not_from_1") {
    vow_new_all(&remaining, 0);
    join(hand(&remaining, load, NULL));
}

SCENARIO(negative_addition, "says=not_from_1") {
    vow_new_all(&remaining, 1);
    vow_add(&remaining, -1);
}

SCENARIO(set_without_a_share, "bad-set says=without_holding_one") {
    vow_new_all(&remaining, 1);
    join(launch(load, NULL));
}

SCENARIO(moved_once_too_often, "bad-move says=without_holding_one") {
    vow_new_all(&remaining, 2);
    vow_move(&remaining, &remaining);
    vow_move(&remaining); // blame
}

SCENARIO(added_to_nothing, "bad-move says=has_no_shares") { vow_add(&remaining, 1); }

SCENARIO(declared_again_too_soon, "omitted-set says=again") {
    vow_new_all(&remaining, 2);
    vow_set(&remaining);
    vow_new_all(&remaining, 2);
}

static void *simulate(void *rounds) {
    for (uintptr_t i = 0; i < (uintptr_t)rounds; i++) pthread_barrier_wait(&step); // blame
    return NULL;
}

static void make_barrier(int parties, int shares) {
    pthread_barrier_init(&step, NULL, parties);
    vow_new_all(&step, shares);
}

SCENARIO(party_leaves_early, "omitted-set says=left_barrier_`step`,which_returned") {
    keep_alive();
    make_barrier(3, 3);
    hand(&step, simulate, (void *)3);
    hand(&step, simulate, (void *)1);
    simulate((void *)3);
}

SCENARIO(party_never_comes, "omitted-set says=left_barrier") {
    vow_new_all(&step, 2);
    pthread_barrier_init(&step, NULL, 2);
    join(hand(&step, simulate, NULL));
    simulate((void *)1);
}

SCENARIO(parties_end_after_their_last_round, "alone") {
    for (uintptr_t rounds = 0; rounds < 200; rounds++) {
        pthread_t parties[3];
        make_barrier(4, 4);
        for (int i = 0; i < 3; i++) parties[i] = hand(&step, simulate, (void *)(rounds % 4));
        simulate((void *)(rounds % 4));
        for (int i = 0; i < 3; i++) join(parties[i]);
        if (rounds % 2) pthread_barrier_destroy(&step);
    }
}

static void *lock_between_rounds(void *rounds) {
    for (uintptr_t i = 0; i < (uintptr_t)rounds; i++) {
        pthread_mutex_lock(&other);
        pthread_mutex_unlock(&other);
        pthread_barrier_wait(&step);
    }
    return NULL;
}

SCENARIO(party_waits_with_a_lock, "deadlock says=a_share_of_`step`") {
    keep_alive();
    make_barrier(2, 2);
    pthread_mutex_lock(&other);
    hand(&step, lock_between_rounds, (void *)1);
    pthread_barrier_wait(&step);
}

static void *arrive_then_lock(void *unused) {
    pthread_barrier_wait(&step);
    pthread_mutex_lock(&other);
    pthread_mutex_unlock(&other);
    return unused;
}

SCENARIO(lock_is_only_needed_after_the_round, "alone") {
    for (int i = 0; i < 200; i++) {
        make_barrier(2, 2);
        pthread_mutex_lock(&other);
        pthread_t party = hand(&step, arrive_then_lock, NULL);
        pthread_barrier_wait(&step);
        pthread_mutex_unlock(&other);
        join(party);
    }
}

SCENARIO(count_disagrees_with_the_barrier, "says=barrier's_own_count") {
    make_barrier(2, 3);
    pthread_t party = hand(&step, simulate, (void *)2);
    simulate((void *)2);
    join(party);
}

SCENARIO(party_has_no_share, "bad-set says=without_holding_one") {
    make_barrier(2, 2);
    join(launch(simulate, (void *)1));
}

static void *set_and_post(void *how) {
    if (how == &other) pthread_mutex_lock(&other), pthread_mutex_unlock(&other);
    if (how == &ready) linger(), usleep(60000);
    vow_set(&done);
    sem_post(&done);
    return NULL;
}

SCENARIO(one_post_by_hand_ends_one_wait, "alone") {
    vow_new_all(semaphore(&done), 3);
    pthread_mutex_lock(&other);
    hand(&done, set_and_post, &other);
    hand(&done, set_and_post, &ready);
    join(hand(&done, set_and_post, NULL));
    announce_sleep();
    for (int i = 0; i < 2; i++) sem_wait(&done);
    pthread_mutex_unlock(&other);
    sem_wait(&done);
}

SCENARIO(two_set_before_their_posts, "alone") {
    vow_new_all(semaphore(&done), 2);
    vow_new_all(semaphore(&ready), 2);
    for (int i = 0; i < 2; i++) {
        vow_set(&done), vow_set(&ready);
        sem_post(&done), sem_post(&ready);
    }
}

SCENARIO(job_drops_what_it_has_set, "alone") {
    vow_new_all(semaphore(&done), 2);
    for (int i = 0; i < 2; i++) vow_offer(&done, NULL);
    for (int i = 0; i < 2; i++) {
        vow_claim(&done);
        sem_post(&done);
        vow_drop(&done);
    }
}

SCENARIO(barrier_made_anew_without_shares, "alone") {
    make_barrier(2, 2);
    for (int i = 0; i < 2; i++) {
        pthread_t party = i ? launch(simulate, (void *)1) : hand(&step, simulate, (void *)1);
        simulate((void *)1);
        join(party);
        pthread_barrier_init(&step, NULL, 2);
    }
}
