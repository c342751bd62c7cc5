/* Spinlocks, and GLib's locks. */
#include "scenario.h"

#include <dlfcn.h>
#include <glib.h>
#include <link.h>
#include <sys/mman.h>

static pthread_spinlock_t left, right;
static pthread_mutex_t posix = PTHREAD_MUTEX_INITIALIZER;
static GMutex account, ledger;
static GRWLock table;
static GCond changed;
static sem_t ready;
static int turn, total;

static void *spin_backwards(void *argument) {
    pthread_spin_lock(&right); // blame
    sem_post(&ready);
    pthread_spin_lock(&left); // blame
    return argument;
}

static void start_spinning(void) {
    pthread_spin_init(&left, PTHREAD_PROCESS_PRIVATE);
    pthread_spin_init(&right, PTHREAD_PROCESS_PRIVATE);
    CHECK(pthread_spin_trylock(&left) == 0);
    CHECK(pthread_spin_trylock(&left) == EBUSY);
    launch(spin_backwards, semaphore(&ready));
    sem_wait(&ready);
}

SCENARIO(spinlocks_crossed, "deadlock says=spinlock,`left`") {
    start_spinning();
    pthread_spin_lock(&right); // blame
}

SCENARIO(spinlock_abandoned, "abandoned-lock") {
    start_spinning();
    pthread_spin_unlock(&left);
    pthread_spin_lock(&right);
}

static void *count_spinning(void *argument) {
    for (int i = 0; i < 50000; i++) {
        pthread_spin_lock(&left);
        total++;
        pthread_spin_unlock(&left);
    }
    return argument;
}

SCENARIO(spinlock_still_excludes, "alone") {
    pthread_spin_init(&left, PTHREAD_PROCESS_PRIVATE);
    pthread_t thread = launch(count_spinning, NULL);
    count_spinning(NULL);
    join(thread);
    CHECK(total == 100000 && pthread_spin_destroy(&left) == 0);
}

/* The child seems to hold the lock that it waits for. */
SCENARIO(spinlock_shared_across_fork, "alone native") {
    pthread_spinlock_t *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int status;
    pthread_spin_init(shared, PTHREAD_PROCESS_SHARED);
    pthread_spin_lock(shared);
    if (!fork()) _exit(pthread_spin_lock(shared));
    usleep(200000);
    pthread_spin_unlock(shared);
    CHECK(wait(&status) > 0 && status == 0);
}

static void *refund(void *argument) {
    g_mutex_lock(&ledger); // blame
    sem_post(&ready);
    g_mutex_lock(&account); // blame
    return argument;
}

SCENARIO(g_mutexes_crossed, "deadlock says=`account`,`ledger`,g_mutex_lock") {
    keep_alive();
    CHECK(g_mutex_trylock(&account) && !g_mutex_trylock(&account));
    launch(refund, semaphore(&ready));
    sem_wait(&ready);
    g_mutex_lock(&ledger); // blame
}

/* Older versions of glibc lack it. It runs no fork handlers, so vow learns of the fork late. */
__attribute__((weak)) pid_t _Fork(void);

SCENARIO(first_call_of_a_child_is_a_g_mutex, "deadlock child native glibc=2.34") {
    if (_Fork()) {
        wait(NULL);
        return;
    }
    g_mutex_lock(&account); // blame
    keep_alive();
    launch(refund, semaphore(&ready));
    sem_wait(&ready);
    g_mutex_lock(&ledger); // blame
}

SCENARIO(first_call_of_a_child_is_a_spinlock, "deadlock child native glibc=2.34") {
    pthread_spin_init(&left, PTHREAD_PROCESS_PRIVATE);
    if (_Fork()) {
        wait(NULL);
        return;
    }
    pthread_spin_lock(&left); // blame
    pthread_spin_lock(&left); // blame
}

static void *read_then_lock(void *argument) {
    g_rw_lock_reader_lock(&table); // blame
    sem_post(&ready);
    pthread_mutex_lock(&posix);
    return argument;
}

SCENARIO(g_rw_lock_against_mutex, "deadlock says=`table`") {
    keep_alive();
    pthread_mutex_lock(&posix);
    launch(read_then_lock, semaphore(&ready));
    sem_wait(&ready);
    g_rw_lock_writer_lock(&table); // blame
}

static void *await_change(void *argument) {
    g_mutex_lock(&account);
    sem_post(&ready);
    g_cond_wait(&changed, &account); // blame
    g_mutex_unlock(&account);
    return argument;
}

SCENARIO(g_cond_needs_its_mutex_back, "deadlock") {
    keep_alive();
    pthread_t thread = launch(await_change, semaphore(&ready));
    sem_wait(&ready);
    g_mutex_lock(&account);
    g_cond_broadcast(&changed);
    join(thread);
}

SCENARIO(g_cond_never_signalled, "stall native says=`changed`") { await_change(semaphore(&ready)); }

SCENARIO(g_cond_is_a_promise, "omitted-set") {
    vow_new(&changed);
    g_cond_signal(&changed);
    vow_new(&changed); // blame
}

static void *take_turns(void *side) {
    for (int round = 0; round < 3000; round++) {
        g_mutex_lock(&account);
        while (turn != !side) {
            if (round % 2)
                g_cond_wait(&changed, &account);
            else
                g_cond_wait_until(&changed, &account,
                                  g_get_monotonic_time() + G_TIME_SPAN_MILLISECOND);
        }
        turn = !turn;
        total++;
        g_cond_signal(&changed);
        g_mutex_unlock(&account);
    }
    return NULL;
}

/* The waiter's mutex is free while it waits, although GLib releases it unseen. */
SCENARIO(g_cond_turns, "alone") {
    g_mutex_init(&account);
    pthread_t thread = launch(take_turns, &turn);
    take_turns(NULL);
    join(thread);
    g_mutex_clear(&account);
    CHECK(total == 6000);
}

static void *hold_account(void *argument) {
    g_mutex_lock(&account);
    sem_post(&ready);
    linger();
    g_mutex_unlock(&account);
    return argument;
}

SCENARIO(g_mutex_overwritten, "alone") {
    g_mutex_lock(&account);
    memset(&account, 0, sizeof account);
    pthread_t thread = launch(hold_account, semaphore(&ready));
    sem_wait(&ready);
    announce_sleep();
    g_mutex_lock(&account);
    join(thread);
}

static void count(void *item, void *unused) {
    (void)item, (void)unused;
    g_atomic_int_inc(&total);
}

SCENARIO(idle_g_thread_pool, "alone grace=0") {
    GThreadPool *pool = g_thread_pool_new(count, NULL, 4, TRUE, NULL);
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < 100; i++) g_thread_pool_push(pool, &total, NULL);
        usleep(400000);
    }
    g_thread_pool_free(pool, FALSE, TRUE);
    CHECK(total == 200);
}

static int lock_in_walk(struct dl_phdr_info *module, size_t size, void *argument) {
    sem_post(&ready);
    pthread_mutex_lock(&posix);
    pthread_mutex_unlock(&posix);
    return module || size || argument;
}

static void *walk_modules(void *argument) { return dl_iterate_phdr(lock_in_walk, NULL), argument; }

/* The order of locks is the loader's, then `posix`, then `account`. */
SCENARIO(g_mutex_needs_no_loader_lock, "alone unsanitized") {
    g_mutex_lock(&account);
    g_mutex_unlock(&account);
    dlclose(dlopen(NULL, RTLD_LAZY));
    pthread_mutex_lock(&posix);
    pthread_t thread = launch(walk_modules, semaphore(&ready));
    sem_wait(&ready);
    g_mutex_lock(&account);
    g_mutex_unlock(&account);
    pthread_mutex_unlock(&posix);
    join(thread);
}
