/* A wait stays published until its thread leaves it, which can be long after a cancellation or a
 * signal has ended it. The hangs that look the same are here too. */
#include "scenario.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t go;
static vow_promise answer;

static void unlock(void *mutex) { pthread_mutex_unlock(mutex); }

static void *await_change(void *is_deaf) {
    if (is_deaf) pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    pthread_mutex_lock(&lock);
    pthread_cleanup_push(unlock, &lock);
    announce_sleep();
    pthread_cond_wait(&changed, &lock);
    pthread_cleanup_pop(1);
    return NULL;
}

static pthread_t start_asleep(void *(*routine)(void *), void *argument) {
    pthread_t thread = launch(routine, argument);
    await_sleeper();
    return thread;
}

static void *hold_while_main_joins(void *held) {
    pthread_mutex_lock(&lock);
    sem_post((sem_t *)held);
    linger();
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void cancel_behind_a_mutex(void) {
    pthread_t waiter = start_asleep(await_change, NULL);
    pthread_t holder = launch(hold_while_main_joins, semaphore(&go));
    sem_wait(&go);
    pthread_cancel(waiter);
    announce_sleep();
    CHECK(join(waiter) == PTHREAD_CANCELED);
    join(holder);
    vow_drop(&changed);
}

SCENARIO(cancelled_behind_a_mutex, "alone unsanitized") {
    vow_new(&changed);
    cancel_behind_a_mutex();
}

SCENARIO(cancelled_behind_a_mutex_with_shares, "alone unsanitized") {
    vow_new_all(&changed, 1);
    cancel_behind_a_mutex();
}

static void cancel_and_drop(void) {
    pthread_t waiter = start_asleep(await_change, NULL);
    pthread_mutex_lock(&lock);
    pthread_cancel(waiter);
    vow_drop(&changed);
    pthread_mutex_unlock(&lock);
    CHECK(join(waiter) == PTHREAD_CANCELED);
}

SCENARIO(dropped_after_a_cancellation, "alone unsanitized") {
    vow_new(&changed);
    cancel_and_drop();
}

SCENARIO(share_dropped_after_a_cancellation, "alone unsanitized") {
    vow_new_all(&changed, 1);
    cancel_and_drop();
}

SCENARIO(cancelled_behind_the_joiner, "deadlock says=`lock` omits=awaits_promise unsanitized") {
    keep_alive();
    vow_new(&changed);
    pthread_t waiter = start_asleep(await_change, NULL);
    pthread_mutex_lock(&lock); // blame
    pthread_cancel(waiter);
    join(waiter);
}

SCENARIO(cancellation_disabled, "deadlock says=`changed` native") {
    keep_alive();
    vow_new(&changed); // blame
    pthread_t waiter = start_asleep(await_change, &go);
    pthread_cancel(waiter);
    join(waiter);
}

static void await_go(void *unused) {
    (void)unused;
    sem_wait(&go); // blame
}

static void *clean_up_slowly(void *argument) {
    pthread_cleanup_push(await_go, NULL);
    announce_sleep();
    sleep_forever(NULL);
    pthread_cleanup_pop(0);
    return argument;
}

SCENARIO(cycle_in_a_cleanup_handler, "deadlock native unsanitized") {
    keep_alive();
    vow_new(semaphore(&go));
    pthread_t waiter = start_asleep(clean_up_slowly, NULL);
    pthread_cancel(waiter);
    join(waiter);
}

static void nap(int number) {
    (void)number;
    announce_sleep();
    usleep(30000);
}

static void *answer_when_interrupted(void *argument) {
    announce_sleep();
    CHECK(sem_wait(&go) && errno == EINTR);
    vow_promise_set(&answer, NULL);
    return argument;
}

SCENARIO(handler_sleeps, "alone native") {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = nap}, NULL);
    vow_new(semaphore(&go));
    vow_promise_init(&answer);
    vow_move(&answer);
    pthread_t waiter = start_asleep(answer_when_interrupted, NULL);
    pthread_kill(waiter, SIGUSR1);
    await_sleeper();
    CHECK(vow_promise_get(&answer, NULL) == 0);
    join(waiter);
    vow_drop(&go);
}
