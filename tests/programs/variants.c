/* The timed, trying and C11 forms of each primitive: their results, and that vow sees them. */
#include "scenario.h"

#include <threads.h>

static const struct timespec past = {1, 0}, future = {INT32_MAX, 0};
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static mtx_t c11_mutex;
static cnd_t c11_cond;
static sem_t ready;
static int flag;

/* If the lock before this was recorded, this closes a cycle. */
static void lock_again(int result) {
    CHECK(result == 0);
    keep_alive();
    pthread_mutex_lock(&mutex);
}

SCENARIO(mutex_tried, "deadlock") { lock_again(pthread_mutex_trylock(&mutex)); }
SCENARIO(mutex_timed, "deadlock") { lock_again(pthread_mutex_timedlock(&mutex, &future)); }

SCENARIO(mutex_clocked, "deadlock") {
    lock_again(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &future));
}

static void *take_and_end(void *take) {
    CHECK(((int (*)(void))(uintptr_t)take)() == 0);
    return NULL;
}

static void abandon_table(int (*take)(void)) {
    join(launch(take_and_end, (void *)(uintptr_t)take));
    keep_alive();
    pthread_rwlock_wrlock(&table);
}

static int try_read(void) { return pthread_rwlock_tryrdlock(&table); }
static int try_write(void) { return pthread_rwlock_trywrlock(&table); }
static int timed_read(void) { return pthread_rwlock_timedrdlock(&table, &future); }
static int timed_write(void) { return pthread_rwlock_timedwrlock(&table, &future); }
static int clock_read(void) { return pthread_rwlock_clockrdlock(&table, CLOCK_MONOTONIC, &future); }
static int clock_write(void) {
    return pthread_rwlock_clockwrlock(&table, CLOCK_MONOTONIC, &future);
}

SCENARIO(read_tried, "abandoned-lock says=read-lock") { abandon_table(try_read); }
SCENARIO(write_tried, "abandoned-lock says=write-lock") { abandon_table(try_write); }
SCENARIO(read_timed, "abandoned-lock says=read-lock") { abandon_table(timed_read); }
SCENARIO(write_timed, "abandoned-lock says=write-lock") { abandon_table(timed_write); }
SCENARIO(read_clocked, "abandoned-lock says=read-lock") { abandon_table(clock_read); }
SCENARIO(write_clocked, "abandoned-lock says=write-lock") { abandon_table(clock_write); }

SCENARIO(timed_waits_end_by_themselves, "alone") {
    CHECK(pthread_mutex_lock(&mutex) == 0 && pthread_rwlock_rdlock(&table) == 0);
    CHECK(pthread_mutex_timedlock(&mutex, &past) == ETIMEDOUT);
    CHECK(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
    CHECK(pthread_rwlock_trywrlock(&table) == EBUSY);
    CHECK(pthread_rwlock_timedwrlock(&table, &past) == ETIMEDOUT);
    CHECK(pthread_rwlock_clockwrlock(&table, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
    CHECK(pthread_cond_clockwait(&changed, &mutex, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
    CHECK(pthread_cond_clockwait(&changed, &mutex, -1, &past) == EINVAL);
    CHECK(sem_timedwait(semaphore(&ready), &past) == -1 && errno == ETIMEDOUT);
    CHECK(sem_clockwait(&ready, CLOCK_MONOTONIC, &past) == -1 && errno == ETIMEDOUT);
    CHECK(sem_post(&ready) == 0 && sem_clockwait(&ready, CLOCK_MONOTONIC, &future) == 0);
}

static void *write_briefly(void *argument) {
    announce_sleep();
    pthread_rwlock_wrlock(&table);
    pthread_rwlock_unlock(&table);
    return argument;
}

SCENARIO(rwlock_made_anew, "alone") {
    join(launch(take_and_end, (void *)(uintptr_t)try_read));
    CHECK(pthread_rwlock_init(&table, NULL) == 0 && try_read() == 0);
    pthread_t thread = launch(write_briefly, NULL);
    linger();
    pthread_rwlock_unlock(&table);
    join(thread);
    CHECK(pthread_rwlock_destroy(&table) == 0);
}

static int wake_by(void *wake) {
    CHECK(mtx_lock(&c11_mutex) == thrd_success);
    flag = 1;
    CHECK(((int (*)(cnd_t *))(uintptr_t)wake)(&c11_cond) == thrd_success);
    CHECK(mtx_unlock(&c11_mutex) == thrd_success);
    thrd_exit(7);
}

/* The wake-up must count as the set, and the unlock as a release. */
static void hand_over(int (*wake)(cnd_t *)) {
    thrd_t thread;
    int result;
    CHECK(mtx_init(&c11_mutex, mtx_timed) == thrd_success && cnd_init(&c11_cond) == thrd_success);
    CHECK(mtx_timedlock(&c11_mutex, &future) == thrd_success);
    CHECK(mtx_timedlock(&c11_mutex, &past) == thrd_timedout);
    CHECK(cnd_timedwait(&c11_cond, &c11_mutex, &past) == thrd_timedout);
    vow_new(&c11_cond);
    vow_move(&c11_cond);
    CHECK(thrd_create(&thread, wake_by, (void *)(uintptr_t)wake) == thrd_success);
    while (!flag) CHECK(cnd_wait(&c11_cond, &c11_mutex) == thrd_success);
    CHECK(mtx_unlock(&c11_mutex) == thrd_success);
    CHECK(thrd_join(thread, &result) == thrd_success && result == 7);
    cnd_destroy(&c11_cond);
    mtx_destroy(&c11_mutex);
}

SCENARIO(c11_signal, "alone") { hand_over(cnd_signal); }
SCENARIO(c11_broadcast, "alone") { hand_over(cnd_broadcast); }

SCENARIO(c11_cond_destroyed_while_owed, "omitted-set says=destroyed") {
    cnd_init(&c11_cond);
    vow_new(&c11_cond);
    cnd_destroy(&c11_cond); // blame
}

SCENARIO(c11_timed_lock_is_held, "deadlock") {
    mtx_init(&c11_mutex, mtx_timed);
    mtx_timedlock(&c11_mutex, &future); // blame
    mtx_lock(&c11_mutex);
}

static int leave_early(void *argument) {
    thrd_exit(argument != NULL); // blame
}

SCENARIO(c11_exit_while_owing, "omitted-set") {
    thrd_t thread;
    vow_new(&flag);
    vow_move(&flag);
    thrd_create(&thread, leave_early, NULL);
    thrd_join(thread, NULL);
}

static once_flag once = ONCE_FLAG_INIT;

static void reenter(void) {
    call_once(&once, reenter); // blame
}

SCENARIO(c11_once_reentered, "deadlock says=call_once") { reenter(); }

static tss_t key;

/* It arms itself until the last round, in which it keeps the promise. */
static void set_at_last(void *round) {
    if ((uintptr_t)round < TSS_DTOR_ITERATIONS)
        tss_set(key, (void *)((uintptr_t)round + 1));
    else
        vow_set(&flag);
}

static void *arm(void *argument) {
    tss_set(key, (void *)1);
    return argument;
}

SCENARIO(c11_key_destructor_sets, "") {
    CHECK(tss_create(&key, set_at_last) == thrd_success);
    vow_new(&flag);
    vow_move(&flag);
    join(launch(arm, NULL));
}

SCENARIO(quick_end_while_owing, "omitted-set says=process") {
    vow_new(&flag); // blame
    _Exit(0);
}

SCENARIO(broadcast_is_a_set, "") {
    vow_new(&changed);
    pthread_cond_broadcast(&changed);
}
