/* Cycles through shares and a lock that no wrapper sees, and correct programs that look like them.
 * In each, main holds the lock of stdout while it waits. */
#include "scenario.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t meeting;
static sem_t done;
static int left, pool;

/* Several looks of the command. Less would only test less. */
enum { A_WHILE = 700000 };

static void hold_stdout(void) {
    keep_alive();
    flockfile(stdout);
}

static void *print_then_post(void *argument) {
    if (argument) vow_claim(&done);
    fputs("x", stdout); // blame
    sem_post(&done);
    return argument;
}

SCENARIO(latch_member_prints, "deadlock outside says=`done`,`stdout`") {
    hold_stdout();
    semaphore(&done);
    vow_new_all(&done, 1); // blame
    hand(&done, print_then_post, NULL);
    sem_wait(&done); // blame
}

SCENARIO(share_on_offer_needs_a_worker_that_prints, "starvation outside") {
    hold_stdout();
    vow_pool(&pool, 1);
    vow_new_all(semaphore(&done), 2);
    vow_offer(&done, &pool);
    vow_offer(&done, &pool);
    launch(print_then_post, &pool);
    sem_wait(&done); // blame
}

static void *post_later(void *argument) {
    usleep(A_WHILE);
    if (argument) vow_claim(&done);
    sem_post(&done);
    return argument;
}

static void await_one_then_both(void) {
    sem_wait(&done);
    funlockfile(stdout);
    sem_wait(&done);
}

SCENARIO(other_member_posts_first, "outside prints=x") {
    hold_stdout();
    vow_new_all(semaphore(&done), 2);
    hand(&done, print_then_post, NULL);
    hand(&done, post_later, NULL);
    await_one_then_both();
}

SCENARIO(pool_is_still_growing, "outside prints=x") {
    hold_stdout();
    vow_pool(&pool, 2);
    vow_new_all(semaphore(&done), 2);
    vow_offer(&done, &pool);
    vow_offer(&done, &pool);
    launch(print_then_post, &pool);
    launch(post_later, &pool);
    await_one_then_both();
}

SCENARIO(latch_waiter_gives_up, "outside prints=x") {
    struct timespec deadline;
    hold_stdout();
    vow_new_all(semaphore(&done), 1);
    hand(&done, print_then_post, NULL);
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec++;
    CHECK(sem_timedwait(&done, &deadline));
    funlockfile(stdout);
    sem_wait(&done);
}

static void *count_down(void *prints) {
    if (prints)
        fputs("x", stdout); // blame
    else
        usleep(A_WHILE);
    pthread_mutex_lock(&lock);
    left--;
    vow_set(&left);
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    return NULL;
}

/* One member that cannot finish is enough, while the other is free. */
SCENARIO(one_of_all_members_prints, "deadlock outside says=share_of_`left`") {
    hold_stdout();
    vow_new_all(&left, left = 2);
    hand(&left, count_down, "prints");
    hand(&left, sleep_forever, NULL);
    pthread_mutex_lock(&lock);
    for (;;) vow_get(&left), pthread_cond_wait(&changed, &lock); // blame
}

static void *produce(void *prints) {
    if (prints)
        fputs("x", stdout);
    else
        usleep(A_WHILE);
    sem_post(&done);
    return NULL;
}

static void start_producers(char *first, char *second) {
    hold_stdout();
    vow_new_any(semaphore(&done), 2);
    hand(&done, produce, first);
    hand(&done, produce, second);
}

SCENARIO(every_producer_prints, "deadlock outside says=any_holder") {
    start_producers("prints", "prints");
    sem_wait(&done); // blame
}

SCENARIO(one_producer_is_free, "outside prints=x") {
    start_producers("prints", NULL);
    await_one_then_both();
}

static void *meet(void *prints_first) {
    if (prints_first) fputs("x", stdout);
    pthread_barrier_wait(&meeting);
    if (!prints_first) fputs("x", stdout);
    return NULL;
}

static pthread_t start_party(char *prints_first) {
    hold_stdout();
    pthread_barrier_init(&meeting, NULL, 2);
    vow_new_all(&meeting, 2);
    return hand(&meeting, meet, prints_first);
}

SCENARIO(party_prints_before_the_barrier, "deadlock outside") {
    start_party("first");
    pthread_barrier_wait(&meeting); // blame
}

SCENARIO(party_prints_after_the_barrier, "outside prints=x") {
    pthread_t party = start_party(NULL);
    pthread_barrier_wait(&meeting);
    usleep(A_WHILE);
    funlockfile(stdout);
    join(party);
}
