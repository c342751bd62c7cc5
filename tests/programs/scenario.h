/* Whole-program scenarios, for C and C++. tests/scenarios.py explains the text that each carries.
 */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <vow.h>

#define CHECK(condition) check(condition, #condition, __LINE__)

#define SCENARIO(name, expectation)                                                                \
    static void name(void);                                                                        \
    __attribute__((constructor)) static void offer_##name(int count, char **words) {               \
        if (count > 1 && !strcmp(words[1], #name)) chosen = name;                                  \
    }                                                                                              \
    static void name(void)

static void (*chosen)(void);
static char **program_words;

static inline void check(bool holds, const char *text, int line) {
    if (holds) return;
    dprintf(STDOUT_FILENO, "line %d: failed: %s\n", line, text);
    _exit(9);
}

/* For a scenario that this kernel cannot run. */
static inline void skip(void) { _exit(77); }

static inline pthread_t launch(void *(*routine)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, routine, argument) == 0);
    return thread;
}

static inline pthread_t hand(const void *object, void *(*routine)(void *), void *argument) {
    vow_move(object);
    return launch(routine, argument);
}

static inline void *join(pthread_t thread) {
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

static inline void *idle(void *argument) { return argument; }

static inline void *sleep_forever(void *argument) {
    for (;;) pause();
    return argument;
}

/* A thread that is in no wait of vow's, so that no stall can stand in for the finding. */
static inline void keep_alive(void) { launch(sleep_forever, NULL); }

static inline sem_t *semaphore(sem_t *storage) {
    sem_init(storage, 0, 0);
    return storage;
}

/* Returns once the thread sleeps. */
static inline void await_thread(int tid) {
    char path[64], line[256] = "";
    snprintf(path, sizeof path, "/proc/%d/task/%d/stat", tid, tid);
    while (!strstr(line, ") S ")) {
        int file = open(path, O_RDONLY);
        CHECK(read(file, line, sizeof line - 1) > 0);
        close(file);
        sched_yield();
    }
}

/* A thread calls this just before it blocks; the other then calls await_sleeper. */
static int sleeper;
static inline void announce_sleep(void) { __atomic_store_n(&sleeper, gettid(), __ATOMIC_RELEASE); }

static inline void await_sleeper(void) {
    int tid;
    while (!(tid = __atomic_exchange_n(&sleeper, 0, __ATOMIC_ACQUIRE))) sched_yield();
    await_thread(tid);
}

/* Long enough for the other thread's wait to be published; less would only test less. */
static inline void linger(void) {
    await_sleeper();
    usleep(40000);
}

/* A signal handler that keeps its thread runnable for 20 ms, as a loaded machine would. */
static inline void dawdle(int number) {
    struct timespec start, now;
    (void)number;
    clock_gettime(CLOCK_MONOTONIC, &start);
    do clock_gettime(CLOCK_MONOTONIC, &now);
    while ((now.tv_sec - start.tv_sec) * 1000 + (now.tv_nsec - start.tv_nsec) / 1000000 < 20);
}

int main(int count, char **words) { /* NOLINT(misc-definitions-in-headers) */
    CHECK(count > 1 && chosen);
    program_words = words;
    chosen();
    return 0;
}
