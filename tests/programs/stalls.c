/* Stalls, and waits that only look like one. */
#include "scenario.h"

#include <sys/time.h>

enum { ROUNDS = 5000 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t ping, pong;
static int turn;

static void *waiter(void *argument) {
    pthread_mutex_lock(&lock);
    announce_sleep();
    pthread_cond_wait(&changed, &lock); // blame
    pthread_mutex_unlock(&lock);
    return argument;
}

SCENARIO(signal_too_early, "stall says=`changed`,before,vow_new native") {
    pthread_cond_signal(&changed); // blame
    join(launch(waiter, NULL));
}

SCENARIO(last_runner_ends, "stall says=earlier native") {
    launch(waiter, NULL);
    await_sleeper();
    pthread_exit(NULL);
}

SCENARIO(barrier_lacks_one, "stall native says=1_of_2_parties") {
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_barrier_wait(&barrier); // blame
}

SCENARIO(destroy_with_waiter, "stall native") {
    launch(waiter, NULL);
    await_sleeper();
    pthread_cond_destroy(&changed); // blame
}

SCENARIO(woken_but_locked_out, "stall native") {
    launch(waiter, NULL);
    await_sleeper();
    pthread_mutex_lock(&lock); // blame
    pthread_cond_signal(&changed);
    sem_wait(semaphore(&ping));
}

static void *player(void *side) {
    for (int round = 0; round < ROUNDS; round++) {
        if (side) sem_post(&ping);
        sem_wait(side ? &pong : &ping);
        if (!side) sem_post(&pong);
        pthread_barrier_wait(&barrier);
        pthread_mutex_lock(&lock);
        while (turn != !side) pthread_cond_wait(&changed, &lock);
        turn = !turn;
        pthread_cond_signal(&changed);
        pthread_mutex_unlock(&lock);
    }
    return NULL;
}

static void play(void) {
    semaphore(&pong);
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t thread = launch(player, semaphore(&ping));
    player(NULL);
    join(thread);
}

SCENARIO(wake_ups_in_flight, "") { play(); }

SCENARIO(stall_after_play, "stall native") {
    play();
    sem_wait(&ping); // blame
}

static void post(int number) {
    (void)number;
    sem_post(&ping);
}

SCENARIO(signal_storm, "") {
    enum { SIGNALS = 2000 };
    static vow_promise promises[64];
    semaphore(&ping);
    signal(SIGALRM, post);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 100}, {0, 100}}, NULL);
    for (int i = 0; i < SIGNALS; i++) {
        CHECK(sem_wait(&ping) == 0); /* signal() asks for a restart */
        for (int k = 0; k < 64; k++) vow_promise_init(&promises[k]);
        for (int k = 0; k < 64; k++) vow_promise_set(&promises[k], NULL);
    }
}

static void tick(union sigval value) { sem_post(value.sival_ptr); }

SCENARIO(woken_by_timer_thread, "") {
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD,
                             .sigev_value.sival_ptr = semaphore(&ping)};
    event.sigev_notify_function = tick;
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    timer_settime(timer, 0, &(struct itimerspec){{0, 0}, {0, 50000000}}, NULL);
    sem_wait(&ping);
}

static void *signaller(void *argument) {
    announce_sleep();
    pthread_mutex_lock(&lock); // blame
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    return argument;
}

SCENARIO(condvar_keeps_recursive_mutex, "stall native") {
    lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    for (int i = 0; i < 2; i++) pthread_mutex_lock(&lock);
    launch(signaller, NULL);
    linger();
    pthread_cond_wait(&changed, &lock); // blame
}

static void *pass_and_block(void *argument) {
    announce_sleep();
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    pthread_barrier_wait(&barrier);
    return argument;
}

/* The main thread looks first, and is in a pause when the other does. */
SCENARIO(two_threads_look_at_once, "stall native") {
    signal(SIGUSR1, dawdle);
    pthread_barrier_init(&barrier, NULL, 3);
    pthread_mutex_lock(&lock);
    pthread_t thread = launch(pass_and_block, NULL);
    linger();
    pthread_kill(thread, SIGUSR1);
    pthread_mutex_unlock(&lock);
    pthread_barrier_wait(&barrier);
}

/* The hold from before the assignment is stale, and is no second hold of a recursive mutex. */
SCENARIO(condvar_frees_overwritten_mutex, "alone") {
    pthread_mutex_lock(&lock);
    lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    launch(signaller, NULL);
    linger();
    pthread_cond_wait(&changed, &lock);
}

/* The only thread gets one signal, the moment that it sleeps. That must not be in a pause of vow's.
 */
SCENARIO(signal_ends_the_last_wait, "alone native") {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = dawdle}, NULL);
    semaphore(&ping);
    for (int round = 0; round < 20; round++) {
        if (!fork()) {
            await_thread(getppid());
            _exit(kill(getppid(), SIGUSR1));
        }
        CHECK(sem_wait(&ping) == -1 && errno == EINTR && wait(NULL) > 0);
    }
}

SCENARIO(helper_was_never_created, "stall native says=pthread_create_failed") {
    pthread_attr_t huge;
    pthread_attr_init(&huge);
    pthread_attr_setstacksize(&huge, (size_t)1 << 60);
    CHECK(pthread_create(&(pthread_t){0}, &huge, idle, NULL) != 0); // blame
    sem_wait(semaphore(&ping));
}

SCENARIO(worker_is_lost_in_fork, "stall child native says=child_of_a_fork") {
    pthread_t thread = launch(waiter, NULL);
    await_sleeper();
    if (!fork()) sem_wait(semaphore(&ping));
    wait(NULL);
    pthread_mutex_lock(&lock);
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    join(thread);
}

SCENARIO(annotated_wait_gets_no_advice, "stall native omits=vow_new") {
    vow_get(&turn);
    waiter(NULL);
}

SCENARIO(equal_stacks_are_folded, "stall native says=19_more_threads") {
    for (int i = 0; i < 20; i++) launch(waiter, NULL);
    sem_wait(semaphore(&ping));
}
