#include "bench.h"
#include "operations.h"

#include <glib.h>
#include <sched.h>
#include <semaphore.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

static _Alignas(64) pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t nesting = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t filled = PTHREAD_COND_INITIALIZER, drained = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t ping, pong;
static uint64_t total, queued;

#define LOOP(name, before, first, second)                                                          \
    static uint64_t name(uint64_t rounds) {                                                        \
        before;                                                                                    \
        for (uint64_t i = 0; i < rounds; i++) {                                                    \
            first;                                                                                 \
            total++;                                                                               \
            second;                                                                                \
        }                                                                                          \
        return total;                                                                              \
    }

LOOP(plain, , pthread_mutex_lock(&mutex), pthread_mutex_unlock(&mutex))
LOOP(recursive, , pthread_mutex_lock(&nesting), pthread_mutex_unlock(&nesting))
LOOP(trying, , if (pthread_mutex_trylock(&mutex)) break, pthread_mutex_unlock(&mutex))
LOOP(reading, , pthread_rwlock_rdlock(&table), pthread_rwlock_unlock(&table))
LOOP(writing, , pthread_rwlock_wrlock(&table), pthread_rwlock_unlock(&table))
LOOP(spinning, static pthread_spinlock_t lock;
     pthread_spin_init(&lock, 0), pthread_spin_lock(&lock), pthread_spin_unlock(&lock))
LOOP(in_glib, static GMutex lock, g_mutex_lock(&lock), g_mutex_unlock(&lock))
LOOP(posting, sem_init(&ping, 0, 0), sem_post(&ping), sem_wait(&ping))
LOOP(living, , (pthread_mutex_init(&mutex, NULL), pthread_mutex_lock(&mutex)),
     (pthread_mutex_unlock(&mutex), pthread_mutex_destroy(&mutex)))
LOOP(signalling, , pthread_mutex_lock(&mutex),
     (pthread_cond_signal(&filled), pthread_mutex_unlock(&mutex)))

/* Does `own` here and `other` in a second thread, so many times each. */
struct side {
    void (*step)(void);
    uint64_t rounds;
    int core; /* the nth of those allowed */
};

/* Left to itself the scheduler puts a pair on one core or on two, which differ eightfold. */
static void move_to_core(int nth) {
    cpu_set_t allowed, one;
    if (sched_getaffinity(0, sizeof allowed, &allowed)) return;
    for (int core = 0; core < CPU_SETSIZE; core++) {
        if (!CPU_ISSET(core, &allowed) || nth--) continue;
        CPU_ZERO(&one);
        CPU_SET(core, &one);
        sched_setaffinity(0, sizeof one, &one);
    }
}

static void *play(void *argument) {
    const struct side *side = argument;
    move_to_core(side->core);
    for (uint64_t i = 0; i < side->rounds; i++) side->step();
    return NULL;
}

static uint64_t pair(void (*own)(void), void (*other)(void), uint64_t rounds) {
    pthread_t partner;
    struct side theirs = {other, rounds, 1};
    must(pthread_create(&partner, NULL, play, &theirs), "pthread_create");
    play(&(struct side){own, rounds, 0});
    pthread_join(partner, NULL);
    return total;
}

static void serve(void) { sem_post(&ping), sem_wait(&pong); }
static void answer(void) { sem_wait(&ping), total++, sem_post(&pong); }

static uint64_t ping_pong(uint64_t rounds) {
    sem_init(&ping, 0, 0);
    sem_init(&pong, 0, 0);
    return pair(serve, answer, rounds);
}

static void meet(void) { pthread_barrier_wait(&barrier); }
static void meet_and_count(void) { meet(), total++; }

static uint64_t meeting(uint64_t rounds) {
    pthread_barrier_init(&barrier, NULL, 2);
    return pair(meet, meet_and_count, rounds);
}

static void push(void) {
    enum { ROOM = 16 };
    pthread_mutex_lock(&mutex);
    while (queued == ROOM) pthread_cond_wait(&drained, &mutex);
    queued++;
    pthread_cond_signal(&filled);
    pthread_mutex_unlock(&mutex);
}

static void pop(void) {
    pthread_mutex_lock(&mutex);
    while (!queued) pthread_cond_wait(&filled, &mutex);
    queued--, total++;
    pthread_cond_signal(&drained);
    pthread_mutex_unlock(&mutex);
}

static uint64_t queueing(uint64_t rounds) { return pair(push, pop, rounds); }

static uint64_t starting(uint64_t rounds) {
    for (uint64_t i = 0; i < rounds; i++) {
        pid_t child;
        int status;
        must(posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){"true", NULL}, environ),
             "posix_spawn");
        total += waitpid(child, &status, 0) == child && !status;
    }
    return total;
}

const struct operation primitives[] = {{"mutex", plain, true},
                                       {"recursive", recursive, true},
                                       {"trylock", trying, true},
                                       {"read-lock", reading, true},
                                       {"write-lock", writing, true},
                                       {"spinlock", spinning, true},
                                       {"gmutex", in_glib, true},
                                       {"shared-mutex", use_shared_mutex, true},
                                       {"semaphore", posting, true},
                                       {"mutex-life", living, true},
                                       {"signal", signalling, true},
                                       {"semaphore-ping-pong", ping_pong, false},
                                       {"barrier", meeting, false},
                                       {"queue", queueing, false},
                                       {"process", starting, false},
                                       {"sqlite", use_sqlite, false},
                                       {"memcached", use_memcached, false},
                                       {NULL, NULL, false}};
