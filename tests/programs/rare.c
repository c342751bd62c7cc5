/* Hangs that an ordinary run all but never meets, for `vow hunt` and scripts/bench. The text of
 * each is the kind of its finding, and `locks` if it is a cycle of locks alone. */
#include "pair.h"

#include <linux/futex.h>
#include <stdatomic.h>
#include <sys/syscall.h>

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile int flag;

SCENARIO(two_mutexes, "deadlock locks") { apart(forwards, 3, backwards); }
SCENARIO(far_apart, "deadlock locks") { apart(forwards, 80, backwards); }

enum { SEATS = 5 };
static pthread_mutex_t forks[SEATS];

static void *dine(void *argument) {
    uintptr_t seat = (uintptr_t)argument;
    work(4 * seat);
    nest(&forks[seat], &forks[(seat + 1) % SEATS]);
    return NULL;
}

SCENARIO(ring_of_five, "deadlock locks") {
    pthread_t guests[SEATS];
    for (uintptr_t seat = 0; seat < SEATS; seat++) guests[seat] = launch(dine, (void *)seat);
    for (int seat = 0; seat < SEATS; seat++) join(guests[seat]);
}

static void churn(pthread_mutex_t *own) {
    for (int i = 0; i < 1000000; i++) touch(own);
}

static void busy_forwards(void) {
    forwards();
    churn(&forks[0]);
}

static void busy_backwards(void) {
    churn(&forks[1]);
    backwards();
}

SCENARIO(among_millions, "deadlock locks") { apart(busy_forwards, 10, busy_backwards); }

enum { ACCOUNTS = 1000 };
static pthread_mutex_t accounts[ACCOUNTS];

static void transfer_often(void) {
    for (int i = 1; i < ACCOUNTS; i++) nest(&accounts[i - 1], &accounts[i]);
}

static void transfer_back(void) { nest(&accounts[738], &accounts[737]); }

SCENARIO(one_transfer_of_many, "deadlock locks") { apart(transfer_often, 5, transfer_back); }

static void read_then_lock(void) {
    pthread_rwlock_rdlock(&table);
    touch(&a);
    pthread_rwlock_unlock(&table);
}

static void write_table(void) {
    pthread_rwlock_wrlock(&table);
    pthread_rwlock_unlock(&table);
}

static void lock_then_write(void) {
    pthread_mutex_lock(&a);
    write_table();
    pthread_mutex_unlock(&a);
}

SCENARIO(rwlock_and_mutex, "deadlock locks") { apart(read_then_lock, 5, lock_then_write); }

static pthread_spinlock_t spins[2];

static void spin_from(int first) {
    pthread_spin_lock(&spins[first]);
    pthread_spin_lock(&spins[!first]);
    pthread_spin_unlock(&spins[!first]);
    pthread_spin_unlock(&spins[first]);
}

static void spin_forwards(void) { spin_from(0); }
static void spin_backwards(void) { spin_from(1); }

SCENARIO(two_spinlocks, "deadlock locks") {
    for (int i = 0; i < 2; i++) pthread_spin_init(&spins[i], 0);
    apart(spin_forwards, 5, spin_backwards);
}

SCENARIO(in_a_child_process, "deadlock locks") {
    if (!fork()) apart(forwards, 5, backwards);
    wait(NULL);
}

static void *log_briefly(void *unused) {
    touch(&a);
    return unused;
}

SCENARIO(join_under_a_lock, "deadlock") {
    pthread_t logger = launch(log_briefly, NULL);
    work(10);
    pthread_mutex_lock(&a);
    join(logger);
    pthread_mutex_unlock(&a);
}

static void read_twice(void) {
    pthread_rwlock_rdlock(&table);
    pthread_rwlock_rdlock(&table);
    pthread_rwlock_unlock(&table);
    pthread_rwlock_unlock(&table);
}

SCENARIO(writer_between_two_reads, "deadlock") {
    table = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    apart(read_twice, 8, write_table);
}

static void touch_a(void) { touch(&a); }
static void initialise(void) { touch(&a); }

static void use_once(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, initialise);
}

static void use_once_under_the_lock(void) {
    pthread_mutex_lock(&a);
    use_once();
    pthread_mutex_unlock(&a);
}

SCENARIO(once_under_a_lock, "deadlock") { apart(use_once, 5, use_once_under_the_lock); }

static void test_then_wait(void) {
    if (flag) return;
    pthread_mutex_lock(&a);
    pthread_cond_wait(&changed, &a);
    pthread_mutex_unlock(&a);
}

static void raise_flag(void) {
    pthread_mutex_lock(&a);
    flag = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&a);
}

SCENARIO(flag_read_outside_the_lock, "stall") { apart(test_then_wait, 10, raise_flag); }

static void await_flag(void) {
    pthread_mutex_lock(&a);
    while (!flag) pthread_cond_wait(&changed, &a);
    pthread_mutex_unlock(&a);
}

static void raise_flag_unlocked(void) {
    flag = 1;
    pthread_cond_signal(&changed);
}

SCENARIO(flag_set_outside_the_lock, "stall") { apart(await_flag, 10, raise_flag_unlocked); }

static void busy_test_then_wait(void) {
    test_then_wait();
    churn(&forks[0]);
}

static void busy_raise_flag(void) {
    churn(&forks[1]);
    raise_flag();
}

SCENARIO(lost_among_millions, "stall") { apart(busy_test_then_wait, 5, busy_raise_flag); }

static void *await_flag_soon(void *milliseconds) {
    work((uintptr_t)milliseconds);
    await_flag();
    return NULL;
}

SCENARIO(signal_for_broadcast, "stall") {
    pthread_t first = launch(await_flag_soon, NULL), second = launch(await_flag_soon, (void *)20);
    work(8);
    raise_flag();
    join(first);
    join(second);
}

static void fork_and_lock(void) {
    if (!fork()) {
        touch(&a);
        _exit(0);
    }
    wait(NULL);
}

SCENARIO(fork_beside_a_lock, "abandoned-lock") { apart(touch_a, 10, fork_and_lock); }

static sem_t reply;

static void *serve_unless_stopping(void *unused) {
    pthread_mutex_lock(&a);
    bool stopping = flag;
    pthread_mutex_unlock(&a);
    if (!stopping) sem_post(&reply);
    return unused;
}

SCENARIO(request_dropped_at_shutdown, "omitted-set") {
    vow_new(semaphore(&reply));
    vow_move(&reply);
    pthread_t server = launch(serve_unless_stopping, NULL);
    work(10);
    raise_flag();
    sem_wait(&reply);
    join(server);
}

static void *raise_flag_at_once(void *unused) {
    raise_flag_unlocked();
    return unused;
}

/* A run with no delays does not get to the wait. */
SCENARIO(wait_that_is_seldom_reached, "stall") {
    pthread_t helper = launch(raise_flag_at_once, NULL);
    work(20);
    await_flag();
    join(helper);
}

static pthread_cond_t emptied = PTHREAD_COND_INITIALIZER;
static int items;

static void *consume_until_stopped(void *unused) {
    for (bool goes_on = true; goes_on;) {
        pthread_mutex_lock(&a);
        while (!items && !flag) pthread_cond_wait(&changed, &a);
        goes_on = items;
        items = 0;
        pthread_cond_signal(&emptied);
        pthread_mutex_unlock(&a);
    }
    return unused;
}

/* It takes three delays in one order: of the consumer before its lock, of the main thread after its
 * unlock, and of the consumer before its wait. */
SCENARIO(stop_after_the_last_item, "stall") {
    pthread_t consumer = launch(consume_until_stopped, NULL);
    for (int i = 0; i < 10; i++) {
        pthread_mutex_lock(&a);
        items = 1;
        pthread_cond_signal(&changed);
        while (items) pthread_cond_wait(&emptied, &a);
        pthread_mutex_unlock(&a);
    }
    raise_flag_unlocked();
    join(consumer);
}

static atomic_int word;

static void test_then_sleep_in_futex(void) {
    if (!flag) syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL);
}

/* It leaves the word as it is. */
static void wake_futex(void) {
    flag = 1;
    syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

SCENARIO(futex_word_never_changes, "stall") { apart(test_then_sleep_in_futex, 10, wake_futex); }

static void test_then_announce(void) {
    if (flag) return;
    word = 1;
    sem_wait(&reply);
}

static void post_if_announced(void) {
    flag = 1;
    if (word) sem_post(&reply);
}

/* No call lies in its window, so it takes the build with basic blocks. */
SCENARIO(announced_too_late, "") {
    semaphore(&reply);
    apart(test_then_announce, 20, post_if_announced);
}

static void check_untouched(void) {
    touch(&a);
    puts("early");
    CHECK(!flag);
}

/* Not a hang: it fails if its thread is late. */
SCENARIO(fails_when_late, "") { apart(check_untouched, 30, raise_flag); }

static void *touch_b(void *unused) {
    touch(&b);
    return unused;
}

SCENARIO(dies_while_its_thread_is_late, "") {
    pthread_t early = launch(touch_b, NULL);
    work(50);
    CHECK(!pthread_tryjoin_np(early, NULL));
}

/* A suite whose first test fails under most long delays, and then hides the second. */
SCENARIO(failure_before_the_hang, "") {
    dies_while_its_thread_is_late();
    apart(test_then_wait, 10, raise_flag);
}

/* The same as flag_set_outside_the_lock, but correct. A wake-up comes just before its wait. */
static void *signal_then_raise_flag(void *unused) {
    work(10);
    pthread_cond_signal(&changed);
    work(10);
    raise_flag();
    return unused;
}

SCENARIO(comes_close, "") {
    pthread_t helper = launch(signal_then_raise_flag, NULL);
    await_flag();
    join(helper);
}

SCENARIO(comes_close_and_serves, "") {
    comes_close();
    dprintf(STDOUT_FILENO, "%d\n", getpid());
    for (;;) usleep(10000);
}

static void read_unless_early(void) {
    int ends[2];
    signal(SIGUSR1, dawdle);
    touch(&a);
    CHECK(!pipe(ends));
    if (flag) CHECK(read(ends[0], ends, 1));
}

/* A hang that cannot be proved, because of the handler. */
SCENARIO(reads_when_late, "") { apart(read_unless_early, 30, raise_flag); }
