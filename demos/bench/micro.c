/* Single operations, repeated. Each returns a count of the operations that took effect. */
#include "bench.h"

#include <sched.h>
#include <semaphore.h>

static const uint64_t contended_locks[] = {20000, 4000000}, volleys[] = {1000, 20000},
                      creations[] = {100, 10000}, many_promises[] = {100000, 10000000},
                      many_threads[] = {1000, 1000000};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t ping, pong;
static uint64_t total;

static void join(pthread_t thread) { must(pthread_join(thread, NULL), "pthread_join"); }

static void *lock_often(void *times) {
    for (uintptr_t i = 0; i < (uintptr_t)times; i++) {
        pthread_mutex_lock(&mutex);
        total++;
        pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

static void *answer(void *times) {
    for (uintptr_t i = 0; i < (uintptr_t)times; i++) {
        sem_wait(&ping);
        total++;
        sem_post(&pong);
    }
    return NULL;
}

static pthread_t start_answering(uint64_t times) {
    sem_init(&ping, 0, 0);
    sem_init(&pong, 0, 0);
    return start_thread(answer, (void *)times);
}

static uint64_t lock_contended(enum size size) {
    void *half = (void *)(contended_locks[size] / 2);
    pthread_t rival = start_thread(lock_often, half);
    lock_often(half);
    join(rival);
    return total;
}

static uint64_t ping_pong(enum size size) {
    pthread_t partner = start_answering(volleys[size]);
    for (uint64_t i = 0; i < volleys[size]; i++) {
        sem_post(&ping);
        sem_wait(&pong);
    }
    join(partner);
    return total;
}

/* Across cores the time is mostly the wake-up's, and varies with the machine. On one it is steady.
 */
static uint64_t ping_pong_on_one_core(enum size size) {
    cpu_set_t here;
    CPU_ZERO(&here);
    CPU_SET(sched_getcpu(), &here);
    must(pthread_setaffinity_np(pthread_self(), sizeof here, &here), "pthread_setaffinity_np");
    return ping_pong(size);
}

/* The two sides take turns: one counts when the total is even, the other when it is odd. */
static void take_turns(uint64_t parity, uint64_t times) {
    static pthread_cond_t turned = PTHREAD_COND_INITIALIZER;
    for (uint64_t i = 0; i < times; i++) {
        pthread_mutex_lock(&mutex);
        while (total % 2 != parity) pthread_cond_wait(&turned, &mutex);
        total++;
        pthread_mutex_unlock(&mutex);
        pthread_cond_signal(&turned);
    }
}

static void *take_odd_turns(void *times) {
    take_turns(1, (uintptr_t)times);
    return NULL;
}

static uint64_t cond_ping_pong(enum size size) {
    pthread_t partner = start_thread(take_odd_turns, (void *)volleys[size]);
    take_turns(0, volleys[size]);
    join(partner);
    return total / 2;
}

static void *count_once(void *unused) {
    total++;
    return unused;
}

static uint64_t create_and_join(uint64_t times) {
    for (uint64_t i = 0; i < times; i++) join(start_thread(count_once, NULL));
    return total;
}

static uint64_t create_some(enum size size) { return create_and_join(creations[size]); }
static uint64_t create_many(enum size size) { return create_and_join(many_threads[size]); }

/* Each promise has an address of its own, so a record that outlived its promise would show. The
 * annotations never touch those addresses. */
static uint64_t churn_promises(enum size size) {
    for (uintptr_t i = 1; i <= many_promises[size]; i++) {
        vow_new((void *)(16 * i));
        vow_set((void *)(16 * i));
        total++;
    }
    return total;
}

/* The wave: link i owns a promise for each wave, and sets it after getting that of link i - 1.
 * The root, link 0, starts a wave when the last has arrived, so each finds the chain blocked. */
enum { WAVES = 10 };
static const uint64_t short_chains[] = {20, 2000}, long_chains[] = {200, 20000};
static vow_promise (*links)[WAVES];

static void *relay(void *argument) {
    uintptr_t link = (uintptr_t)argument;
    for (int wave = 0; wave < WAVES; wave++)
        set(&links[link][wave], (void *)((uintptr_t)get(&links[link - 1][wave]) + 1));
    return NULL;
}

static uint64_t pass_waves(size_t length) {
    links = allocate(length + 1, sizeof *links);
    pthread_t *threads = allocate(length + 1, sizeof *threads);
    for (size_t link = 0; link <= length; link++) {
        for (int wave = 0; wave < WAVES; wave++) {
            vow_promise_init(&links[link][wave]);
            if (link) vow_move(&links[link][wave]);
        }
        if (link) threads[link] = start_thread(relay, (void *)link);
    }
    for (int wave = 0; wave < WAVES; wave++) {
        set(&links[0][wave], NULL);
        total += (uintptr_t)get(&links[length][wave]);
    }
    for (size_t link = 1; link <= length; link++) join(threads[link]);
    free(threads);
    free(links);
    return total;
}

static uint64_t short_wave(enum size size) { return pass_waves(short_chains[size]); }
static uint64_t long_wave(enum size size) { return pass_waves(long_chains[size]); }

static uint64_t contended_count(enum size size) { return contended_locks[size]; }
static uint64_t volley_count(enum size size) { return volleys[size]; }
static uint64_t creation_count(enum size size) { return creations[size]; }
static uint64_t short_hops(enum size size) { return WAVES * short_chains[size]; }
static uint64_t long_hops(enum size size) { return WAVES * long_chains[size]; }
static uint64_t promise_count(enum size size) { return many_promises[size]; }
static uint64_t thread_count(enum size size) { return many_threads[size]; }

const struct workload micro_workloads[] = {

    {"lock-contended", lock_contended, contended_count},

    {"ping-pong-one-core", ping_pong_on_one_core, volley_count},
    {"cond-ping-pong", cond_ping_pong, volley_count},
    {"create-join", create_some, creation_count},
    {"wave", short_wave, short_hops},
    {"wave-long", long_wave, long_hops},
    {"flat-promises", churn_promises, promise_count},
    {"flat-threads", create_many, thread_count},
    {NULL, NULL, NULL}};
