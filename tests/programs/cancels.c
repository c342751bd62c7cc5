/* Cancellation in every wrapper that can block.
 *
 * The victim blocks for something that the main thread owns. Once cancelled, it keeps the main
 * thread waiting for a while, so an edge that outlived its wait would close a cycle. */
#include "scenario.h"

#include <threads.h>

struct blocker {
    void (*block)(void);
    void (*release)(void); /* null for a cancellation point */
};

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, paired = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t both;
static pthread_once_t once;
static pthread_t helper;
static sem_t never, initialising, let_go;
static vow_promise owed, farewell;
static vow_channel channel;
static struct timespec far;
static bool returned, has_paired;

static void in_sem_wait(void) { sem_wait(&never); }
static void in_sem_timedwait(void) { sem_timedwait(&never, &far); }
static void in_sem_clockwait(void) { sem_clockwait(&never, CLOCK_REALTIME, &far); }
static void in_join(void) { pthread_join(helper, NULL); }
static void in_thrd_join(void) { thrd_join(helper, NULL); }

static pthread_mutex_t *take_paired(void) {
    pthread_mutex_lock(&paired);
    has_paired = true;
    return &paired;
}

static void in_cond_wait(void) { pthread_cond_wait(&changed, take_paired()); }
static void in_cond_timedwait(void) { pthread_cond_timedwait(&changed, take_paired(), &far); }
static void in_cond_clockwait(void) {
    pthread_cond_clockwait(&changed, take_paired(), CLOCK_REALTIME, &far);
}
static void in_cnd_wait(void) { cnd_wait((cnd_t *)&changed, (mtx_t *)take_paired()); }
static void in_cnd_timedwait(void) {
    cnd_timedwait((cnd_t *)&changed, (mtx_t *)take_paired(), &far);
}

static void in_block(void) {
    vow_block_begin(&owed);
    pause();
    vow_block_end();
}

static void nothing(void) {}
static void in_once_routine(void) { pthread_once(&once, in_sem_wait); }

static void unlock_held(void) { pthread_mutex_unlock(&held); }
static void unlock_table(void) { pthread_rwlock_unlock(&table); }
static void in_mutex_lock(void) { pthread_mutex_lock(&held), unlock_held(); }
static void in_mutex_timedlock(void) { pthread_mutex_timedlock(&held, &far), unlock_held(); }
static void in_mutex_clocklock(void) {
    pthread_mutex_clocklock(&held, CLOCK_REALTIME, &far), unlock_held();
}
static void in_mtx_lock(void) { mtx_lock((mtx_t *)&held), unlock_held(); }
static void in_mtx_timedlock(void) { mtx_timedlock((mtx_t *)&held, &far), unlock_held(); }
static void in_rdlock(void) { pthread_rwlock_rdlock(&table), unlock_table(); }
static void in_wrlock(void) { pthread_rwlock_wrlock(&table), unlock_table(); }
static void in_timedrdlock(void) { pthread_rwlock_timedrdlock(&table, &far), unlock_table(); }
static void in_timedwrlock(void) { pthread_rwlock_timedwrlock(&table, &far), unlock_table(); }
static void in_clockrdlock(void) {
    pthread_rwlock_clockrdlock(&table, CLOCK_REALTIME, &far), unlock_table();
}
static void in_clockwrlock(void) {
    pthread_rwlock_clockwrlock(&table, CLOCK_REALTIME, &far), unlock_table();
}
static void in_barrier(void) { pthread_barrier_wait(&both); }
static void in_get(void) { vow_promise_get(&owed, NULL); }
static void in_timed_get(void) { vow_promise_timed_get(&owed, NULL, &far); }
static void set_owed(void) { vow_promise_set(&owed, NULL); }
static void in_receive(void) { vow_channel_receive(&channel, NULL); }
static void send_one(void) { vow_channel_send(&channel, NULL); }

/* The helper is inside this once's routine until the round ends. */
static pthread_once_t busy_once;
static void in_once(void) { pthread_once(&busy_once, nothing); }
static void in_call_once(void) { call_once((once_flag *)&busy_once, nothing); }
static void release_helper(void) { sem_post(&let_go); }

static void initialise(void) {
    sem_post(&initialising);
    sem_wait(&let_go);
}

static void *help(void *argument) {
    pthread_once(&busy_once, initialise);
    return argument;
}

static const struct blocker cancellation_points[] = {{in_sem_wait, NULL},
                                                     {in_sem_timedwait, NULL},
                                                     {in_sem_clockwait, NULL},
                                                     {in_join, NULL},
                                                     {in_thrd_join, NULL},
                                                     {in_cond_wait, NULL},
                                                     {in_cond_timedwait, NULL},
                                                     {in_cond_clockwait, NULL},
                                                     {in_cnd_wait, NULL},
                                                     {in_cnd_timedwait, NULL},
                                                     {in_block, NULL},
                                                     {in_once_routine, NULL},
                                                     {0}};

static const struct blocker other_waits[] = {{in_mutex_lock, unlock_held},
                                             {in_mutex_timedlock, unlock_held},
                                             {in_mutex_clocklock, unlock_held},
                                             {in_mtx_lock, unlock_held},
                                             {in_mtx_timedlock, unlock_held},
                                             {in_rdlock, unlock_table},
                                             {in_wrlock, unlock_table},
                                             {in_timedrdlock, unlock_table},
                                             {in_timedwrlock, unlock_table},
                                             {in_clockrdlock, unlock_table},
                                             {in_clockwrlock, unlock_table},
                                             {in_barrier, in_barrier},
                                             {in_get, set_owed},
                                             {in_timed_get, set_owed},
                                             {in_receive, send_one},
                                             {in_once, release_helper},
                                             {in_call_once, release_helper},
                                             {0}};

static void take_leave(void *unused) {
    if (has_paired) pthread_mutex_unlock(&paired);
    pthread_once(&once, nothing); /* a cycle of one, if a cancelled routine has kept its hold */
    await_thread(getpid());
    vow_promise_set(&farewell, unused);
}

static enum { WHILE_ASLEEP, BEFOREHAND, ASYNCHRONOUSLY } timing;

static void *suffer(void *blocker) {
    pthread_cleanup_push(take_leave, NULL);
    if (timing == BEFOREHAND) pthread_cancel(pthread_self());
    if (timing == ASYNCHRONOUSLY)
        pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS,
                              NULL); /* NOLINT(cert-pos47-c,concurrency-*) */
    announce_sleep();
    ((const struct blocker *)blocker)->block();
    returned = true;
    pthread_testcancel();
    pthread_cleanup_pop(0);
    return NULL;
}

static void set_stage(void) {
    returned = has_paired = false;
    once = busy_once = PTHREAD_ONCE_INIT;
    far.tv_sec = time(NULL) + 999;
    pthread_barrier_init(&both, NULL, 2);
    semaphore(&initialising);
    vow_new(semaphore(&let_go));
    helper = launch(help, NULL);
    sem_wait(&initialising);
    vow_new(semaphore(&never));
    vow_new(&changed);
    vow_promise_init(&owed);
    vow_channel_init(&channel);
    pthread_mutex_lock(&held);
    pthread_rwlock_init(&table, NULL); /* a waiter that is torn away leaves it broken */
    pthread_rwlock_wrlock(&table);
    vow_promise_init(&farewell);
    vow_move(&farewell);
}

static void clear_stage(void (*released)(void)) {
    void (*const releases[])(void) = {unlock_held, unlock_table, set_owed, release_helper, NULL};
    for (int i = 0; releases[i]; i++)
        if (releases[i] != released) releases[i]();
    join(helper);
    vow_drop(&never);
    vow_drop(&changed);
    vow_channel_close(&channel);
    vow_channel_destroy(&channel);
}

static void cancel_each(const struct blocker *blocker) {
    for (; blocker->block; blocker++) {
        void (*release)(void) = timing == ASYNCHRONOUSLY ? NULL : blocker->release;
        set_stage();
        pthread_t victim = launch(suffer, (void *)blocker);
        if (timing != BEFOREHAND || release) linger();
        if (timing != BEFOREHAND) pthread_cancel(victim);
        if (release) release();
        CHECK(vow_promise_get(&farewell, NULL) == 0 && join(victim) == PTHREAD_CANCELED);
        CHECK(returned == (release != NULL));
        sleeper = 0;
        clear_stage(release);
    }
}

static void cancel_everywhere(void) {
    for (timing = WHILE_ASLEEP; timing != ASYNCHRONOUSLY; timing++) {
        cancel_each(cancellation_points);
        cancel_each(other_waits);
    }
}

SCENARIO(deferred, "alone unsanitized") { cancel_everywhere(); }

/* POSIX does not allow this, but glibc does and programs rely on it. */
SCENARIO(asynchronous, "alone native unsanitized") {
    timing = ASYNCHRONOUSLY;
    cancel_each(other_waits);
}

/* The count of running threads has survived it all. */
SCENARIO(stall_afterwards, "stall native unsanitized") {
    cancel_everywhere();
    sem_wait(&never); // blame
}
