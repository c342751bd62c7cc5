/* Correct programs that take locks in opposite orders. They are also hunted, and run with
 * --lock-order, where only those that say `predicted` may be reported. */
#include "pair.h"

static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t tables[2] = {PTHREAD_RWLOCK_INITIALIZER, PTHREAD_RWLOCK_INITIALIZER};
static sem_t turn;

static void gated(void (*step)(void)) {
    pthread_mutex_lock(&gate);
    step();
    pthread_mutex_unlock(&gate);
}

static void gated_forwards(void) { gated(forwards); }
static void gated_backwards(void) { gated(backwards); }

SCENARIO(gate_lock, "") { apart(gated_forwards, 2, gated_backwards); }

static pthread_spinlock_t spinning_gate;

static void spin_gated(void (*step)(void)) {
    pthread_mutex_t *others = calloc(100000, sizeof(pthread_mutex_t));
    for (int i = 0; i < 100000; i++) pthread_mutex_init(&others[i], NULL);
    free(others);
    pthread_spin_lock(&spinning_gate);
    step();
    pthread_spin_unlock(&spinning_gate);
}

static void spin_forwards(void) { spin_gated(forwards); }
static void spin_backwards(void) { spin_gated(backwards); }

SCENARIO(gate_is_a_spinlock, "") {
    pthread_spin_init(&spinning_gate, 0);
    apart(spin_forwards, 20, spin_backwards);
}

static void both_ways(void) {
    forwards();
    backwards();
}

static void nothing(void) {}

SCENARIO(single_thread, "") { apart(both_ways, 0, nothing); }

static void try_backwards(void) {
    pthread_mutex_lock(&b);
    if (!pthread_mutex_trylock(&a)) pthread_mutex_unlock(&a);
    pthread_mutex_unlock(&b);
}

SCENARIO(trylock_backs_off, "") { apart(forwards, 2, try_backwards); }

SCENARIO(before_the_create, "") {
    forwards();
    apart(nothing, 0, backwards);
}

SCENARIO(between_join_and_create, "") {
    apart(nothing, 0, forwards);
    apart(nothing, 0, backwards);
    forwards();
}

static void *go_backwards(void *unused) {
    backwards();
    return unused;
}

SCENARIO(after_other_joins, "") {
    const struct timespec future = {INT32_MAX, 0};
    pthread_t thread = launch(go_backwards, NULL);
    while (pthread_tryjoin_np(thread, NULL)) sched_yield();
    forwards();
    CHECK(!pthread_timedjoin_np(launch(go_backwards, NULL), NULL, &future));
    forwards();
    CHECK(!pthread_clockjoin_np(launch(go_backwards, NULL), NULL, CLOCK_MONOTONIC, &future));
    forwards();
}

static void read_from(int first) {
    pthread_rwlock_rdlock(&tables[first]);
    pthread_rwlock_rdlock(&tables[!first]);
    pthread_rwlock_unlock(&tables[!first]);
    pthread_rwlock_unlock(&tables[first]);
}

static void read_forwards(void) { read_from(0); }
static void read_backwards(void) { read_from(1); }

SCENARIO(shared_reads, "") { apart(read_forwards, 2, read_backwards); }

static void forwards_then_renew(void) {
    forwards();
    CHECK(!pthread_mutex_destroy(&b) && !pthread_mutex_init(&b, NULL));
    sem_post(&turn);
}

/* As C++ does it. */
static void forwards_then_overwrite(void) {
    forwards();
    b = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    sem_post(&turn);
}

static void forwards_then_post(void) {
    forwards();
    sem_post(&turn);
}

static void backwards_in_turn(void) {
    sem_wait(&turn);
    backwards();
}

static void in_turn(void (*first)(void)) {
    semaphore(&turn);
    apart(first, 0, backwards_in_turn);
}

SCENARIO(address_reused, "") { in_turn(forwards_then_renew); }
SCENARIO(address_overwritten, "") { in_turn(forwards_then_overwrite); }
SCENARIO(ordered_by_a_semaphore, "predicted") { in_turn(forwards_then_post); }

/* More orders than the record holds, all harmless. */
SCENARIO(many_locks, "") {
    enum { COUNT = 200000 };
    pthread_mutex_t *locks = calloc(COUNT, sizeof(pthread_mutex_t));
    apart(nothing, 0, nothing);
    for (int i = 1; i < COUNT; i++) nest(&locks[i - 1], &locks[i]);
    free(locks);
}
