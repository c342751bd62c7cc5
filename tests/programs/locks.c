/* Locks with no annotation. */
#include "scenario.h"

#include <limits.h>
#include <threads.h>
#include <ucontext.h>

enum { MANY = 500 };

static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t ready;

static void init_as(pthread_mutex_t *mutex, int type, int robust, int protocol) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, type);
    pthread_mutexattr_setrobust(&attributes, robust);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    CHECK(pthread_mutex_init(mutex, &attributes) == 0);
}

static void *backwards(void *argument) {
    pthread_mutex_lock(&inner); // blame
    sem_post(&ready);
    pthread_mutex_lock(&outer); // blame
    return argument;
}

static void cross(void) {
    keep_alive();
    pthread_mutex_lock(&outer); // blame
    launch(backwards, semaphore(&ready));
    sem_wait(&ready);
    pthread_mutex_lock(&inner); // blame
}

SCENARIO(crossed, "deadlock says=`outer`,`inner`,backwards") { cross(); }

SCENARIO(crossed_recursive_and_checking, "deadlock") {
    init_as(&outer, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
    init_as(&inner, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
    cross();
}

SCENARIO(crossed_robust_and_inheriting, "deadlock native") {
    init_as(&outer, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
    init_as(&inner, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_INHERIT);
    cross();
}

static void *relock(void *argument) {
    static pthread_mutex_t many[MANY];
    for (int i = 0; i < MANY; i++) pthread_mutex_lock(&many[i]);
    pthread_mutex_lock(&many[MANY / 2]); // blame
    return argument;
}

SCENARIO(relock_on_smallest_stack, "deadlock says=many+") {
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, PTHREAD_STACK_MIN);
    CHECK(pthread_create(&thread, &small, relock, NULL) == 0);
    sleep_forever(NULL);
}

SCENARIO(c11_relock, "deadlock says=mtx_lock") {
    mtx_t mutex;
    mtx_init(&mutex, mtx_plain);
    mtx_lock(&mutex); // blame
    CHECK(mtx_trylock(&mutex) == thrd_busy);
    mtx_lock(&mutex); // blame
}

static void *take_outer(void *argument) {
    announce_sleep();
    pthread_mutex_lock(&outer); // blame
    return argument;
}

SCENARIO(abandoned_before, "abandoned-lock says=take_outer,returned") {
    keep_alive();
    join(launch(take_outer, NULL));
    pthread_mutex_lock(&outer); // blame
}

SCENARIO(abandoned_after, "abandoned-lock") {
    pthread_mutex_lock(&outer); // blame
    keep_alive();
    launch(take_outer, NULL);
    await_sleeper();
    pthread_exit(NULL);
}

SCENARIO(abandoned_and_never_wanted, "") { join(launch(take_outer, NULL)); }

static void *hold_forever(void *argument) {
    pthread_mutex_lock(&outer);
    pthread_rwlock_rdlock(&table);
    sem_post(&ready);
    return sleep_forever(argument);
}

static void in_child(void (*action)(void)) {
    launch(hold_forever, semaphore(&ready));
    sem_wait(&ready);
    if (!fork()) {
        action();
        _exit(0);
    }
    wait(NULL);
}

static void write_table(void) { pthread_rwlock_wrlock(&table); }

SCENARIO(lost_in_fork, "abandoned-lock says=fork,`table` child native") { in_child(write_table); }

static void reuse_outer(void) {
    outer = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&outer);
    pthread_t thread = launch(take_outer, NULL);
    linger();
    pthread_mutex_unlock(&outer);
    join(thread);
}

SCENARIO(overwritten_after_fork, "native") { in_child(reuse_outer); }

static void *read_in_bursts(void *argument) {
    for (unsigned seed = 1;; usleep(200)) {
        pthread_rwlock_rdlock(&table);
        usleep(rand_r(&seed) % 400);
        pthread_rwlock_unlock(&table);
    }
    return argument;
}

/* The lost reader's record stays, and a live reader keeps changing the count. */
static void reuse_table(void) {
    table = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    launch(read_in_bursts, NULL);
    for (int i = 0; i < 300; i++) {
        usleep(500);
        write_table();
        pthread_rwlock_unlock(&table);
    }
}

SCENARIO(rwlock_overwritten_after_fork, "native") { in_child(reuse_table); }

static void *read_without_rest(void *argument) {
    sem_post(&ready);
    for (;;) {
        pthread_rwlock_rdlock(&table);
        pthread_rwlock_unlock(&table);
    }
    return argument;
}

static void *take_table(void *argument) {
    pthread_rwlock_rdlock(&table); // blame
    return argument;
}

SCENARIO(abandoned_among_busy_readers, "abandoned-lock says=take_table") {
    join(launch(take_table, NULL));
    launch(read_without_rest, semaphore(&ready));
    sem_wait(&ready);
    write_table();
}

SCENARIO(overwritten_after_abandonment, "") {
    join(launch(take_outer, NULL));
    sleeper = 0;
    reuse_outer();
}

static void *release_outer(void *argument) {
    if (argument) linger();
    pthread_mutex_unlock(&outer);
    return NULL;
}

SCENARIO(mutex_as_semaphore, "") {
    pthread_mutex_lock(&outer);
    join(launch(release_outer, NULL));
    pthread_mutex_lock(&outer);
    pthread_t thread = launch(release_outer, &outer);
    take_outer(NULL);
    join(thread);
}

SCENARIO(error_codes, "alone native") {
    init_as(&outer, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
    init_as(&inner, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
    join(launch(take_outer, NULL));
    errno = EDOM;
    CHECK(pthread_mutex_lock(&outer) == EOWNERDEAD && pthread_mutex_unlock(&outer) == 0);
    for (int i = 0; i < 2; i++) CHECK(pthread_mutex_lock(&outer) == ENOTRECOVERABLE);
    CHECK(pthread_mutex_unlock(&inner) == EPERM && pthread_cond_wait(&changed, &inner) == EPERM);
    CHECK(pthread_mutex_lock(&inner) == 0);
    CHECK(pthread_mutex_lock(&inner) == EDEADLK);
    CHECK(pthread_cond_timedwait(&changed, &inner, &(struct timespec){1, 0}) == ETIMEDOUT);
    CHECK(pthread_rwlock_wrlock(&table) == 0 && pthread_rwlock_rdlock(&table) == EDEADLK);
    CHECK(pthread_rwlock_wrlock(&table) == EDEADLK &&
          pthread_join(pthread_self(), NULL) == EDEADLK);
    CHECK(errno == EDOM);
    CHECK(sem_trywait(semaphore(&ready)) == -1 && errno == EAGAIN);
}

SCENARIO(upgrade, "deadlock says=`table`") {
    keep_alive();
    pthread_rwlock_rdlock(&table); // blame
    pthread_rwlock_wrlock(&table); // blame
}

static void *writer(void *argument) {
    announce_sleep();
    write_table();
    pthread_rwlock_unlock(&table);
    return argument;
}

static void read_twice(void) {
    pthread_rwlock_rdlock(&table);
    pthread_t thread = launch(writer, NULL);
    linger();
    pthread_rwlock_rdlock(&table);
    for (int i = 0; i < 2; i++) pthread_rwlock_unlock(&table);
    join(thread);
}

SCENARIO(reader_passes_writer, "") { read_twice(); }

SCENARIO(reader_behind_writer, "deadlock") {
    table = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    keep_alive();
    read_twice();
}

static void *timed_waiter(void *argument) {
    pthread_mutex_lock(&outer);
    sem_post(&ready);
    for (;;)
        pthread_cond_timedwait(&changed, &outer, &(struct timespec){time(NULL) + 99, 0}); // blame
    return argument;
}

SCENARIO(condvar_needs_mutex_back, "deadlock") {
    pthread_t thread = launch(timed_waiter, semaphore(&ready));
    sem_wait(&ready);
    pthread_mutex_lock(&outer); // blame
    pthread_join(thread, NULL); // blame
}

static pthread_once_t once = PTHREAD_ONCE_INIT;

static void reenter(void) {
    pthread_once(&once, reenter); // blame
}

SCENARIO(once_reentered, "deadlock says=`once`") { reenter(); }

static void initialise_slowly(void) {
    if (sem_trywait(&ready) == 0) pthread_exit(NULL);
}

static void *initialise(void *argument) {
    pthread_once(&once, initialise_slowly);
    return argument;
}

SCENARIO(once_left_by_exit, "") {
    sem_post(semaphore(&ready));
    CHECK(!join(launch(initialise, &once)) && join(launch(initialise, &once)));
}

static ucontext_t scheduler, fibres[2];
static pthread_once_t onces[2];
static int fibre;

static void yield(void) { swapcontext(&fibres[fibre], &scheduler); }
static void run_fibre(void) { pthread_once(&onces[fibre], yield); }

SCENARIO(onces_interleaved_by_coroutines, "alone unsanitized") {
    static char stacks[2][64 * 1024];
    for (fibre = 0; fibre < 2; fibre++) {
        getcontext(&fibres[fibre]);
        fibres[fibre].uc_stack = (stack_t){.ss_sp = stacks[fibre], .ss_size = sizeof *stacks};
        fibres[fibre].uc_link = &scheduler;
        makecontext(&fibres[fibre], run_fibre, 0);
    }
    for (fibre = 0; fibre < 2; fibre++) swapcontext(&scheduler, &fibres[fibre]);
    for (fibre = 0; fibre < 2; fibre++) swapcontext(&scheduler, &fibres[fibre]);
    for (fibre = 0; fibre < 2; fibre++) pthread_once(&onces[fibre], abort);
}

static long total;

static void *count_up(void *argument) {
    for (int i = 0; i < 200000; i++) {
        if (i % 3 || pthread_mutex_trylock(&outer)) pthread_mutex_lock(&outer);
        total++;
        pthread_mutex_unlock(&outer);
    }
    return argument;
}

SCENARIO(mutex_still_excludes, "") {
    pthread_t threads[4];
    count_up(NULL);
    for (int i = 0; i < 4; i++) threads[i] = launch(count_up, NULL);
    for (int i = 0; i < 4; i++) join(threads[i]);
    CHECK(total == 5L * 200000 && pthread_mutex_lock(&outer) == 0);
    CHECK(pthread_mutex_destroy(&outer) == EBUSY && pthread_mutex_unlock(&outer) == 0);
    CHECK(pthread_mutex_destroy(&outer) == 0);
}

static void *read_and_write(void *lock) {
    for (int i = 0; i < 100000; i++) {
        bool writes = i % 64 < 24 || i % 2;
        CHECK((writes ? pthread_rwlock_wrlock(lock) : pthread_rwlock_rdlock(lock)) == 0);
        CHECK(__atomic_load_n(&total, __ATOMIC_RELAXED) % 2 == 0);
        for (int half = 0; writes && half < 2; half++) ++*(volatile long *)&total;
        CHECK(pthread_rwlock_unlock(lock) == 0);
    }
    return NULL;
}

SCENARIO(rwlock_still_excludes, "") {
    pthread_rwlock_t locks[] = {PTHREAD_RWLOCK_INITIALIZER,
                                PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    for (int kind = 0; kind < 2; kind++) {
        pthread_t threads[3];
        total = 0;
        read_and_write(&locks[kind]);
        long each = total;
        for (int i = 0; i < 3; i++) threads[i] = launch(read_and_write, &locks[kind]);
        for (int i = 0; i < 3; i++) join(threads[i]);
        CHECK(total == 4 * each && pthread_rwlock_trywrlock(&locks[kind]) == 0);
    }
}
