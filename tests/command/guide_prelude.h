/* What the patterns of docs/annotating.md take for granted, in C and in C++. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>
#include <vow.h>

static int ok, ready, unfinished, ends[2], results[3];
static char byte, pool;
static sem_t done, items, room;
static pthread_barrier_t step;
static pthread_t thread;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void add_and_broadcast(int *value, int more) {
    pthread_mutex_lock(&lock);
    *value += more;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}

static void wait_until(const int *value, int wanted) {
    pthread_mutex_lock(&lock);
    while (*value != wanted) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
}

static char buffers[2], *free_buffers[2] = {&buffers[0], &buffers[1]};
static int free_count = 2;

static char *pop_free_buffer(void) {
    pthread_mutex_lock(&lock);
    char *buffer = free_buffers[--free_count];
    pthread_mutex_unlock(&lock);
    return buffer;
}

static void push_free_buffer(char *buffer) {
    pthread_mutex_lock(&lock);
    free_buffers[free_count++] = buffer;
    pthread_mutex_unlock(&lock);
}

/* Two workers, which last as long as the process. */
static struct {
    void (*run)(void *);
    void *argument;
} queue[16];
static int queued, taken;
static sem_t work;

static void enqueue(void (*run)(void *), void *argument) {
    pthread_mutex_lock(&lock);
    queue[queued].run = run;
    queue[queued++].argument = argument;
    pthread_mutex_unlock(&lock);
    sem_post(&work);
}

static void *serve(void *unused) {
    while (!sem_wait(&work)) {
        pthread_mutex_lock(&lock);
        int at = taken++;
        pthread_mutex_unlock(&lock);
        queue[at].run(queue[at].argument);
    }
    return unused;
}

#ifdef __cplusplus
#include <thread>
#include <vow.hpp>

static std::mutex settings;

static void enqueue(std::function<void()> job) {
    enqueue([](void *copy) { (*static_cast<std::function<void()> *>(copy))(); },
            new std::function<void()>(std::move(job)));
}
#endif

static void start(void);

int main(int count, char **words) {
    (void)words;
    ok = count == 1;
    sem_init(&done, 0, 0);
    sem_init(&work, 0, 0);
    for (int i = 0; i < 2; i++) pthread_create(&thread, NULL, serve, NULL);
    if (pipe(ends)) return 1;
    start();
}
