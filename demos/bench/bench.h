/* What the workloads share: a pool that grows, counted gets and sets, and seeded data. */
#ifndef BENCH_H
#define BENCH_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <vow.h>

enum size { SMALL, FULL };

/* Both functions return a digest of the answer. */
struct workload {
    const char *name;
    uint64_t (*parallel)(enum size);
    uint64_t (*sequential)(enum size);
};

extern const struct workload conway, heat, quicksort, randomized, randomized_cycle, sieve,
    smith_waterman, strassen, stream_cluster, stream_cluster2;
extern const struct workload micro_workloads[]; /* ends with a null name */

struct counts {
    uint64_t tasks, gets, sets;
};
extern _Thread_local struct counts counts;

/* Passes each promise that a new task takes over to `hand`: once to offer it, once to claim it. */
typedef void gift_lister(void *argument, void (*hand)(vow_object));

/* Runs a task of the group on the pool. `gifts` may be null. */
void spawn(vow_finish *finish, void (*run)(void *), void *argument, gift_lister *gifts);
void await_all(vow_finish *finish);
/* Joins the pool's threads and adds their counts to the caller's. Returns how many there were. */
size_t pool_stop(void);

pthread_t start_thread(void *(*run)(void *), void *argument);
/* These end the process on failure. The memory is zeroed. */
void must(int error, const char *what);
void *allocate(size_t count, size_t size);

double now(void); /* in seconds */

static inline void *get(vow_promise *promise) {
    void *value = NULL;
    counts.gets++;
    must(vow_promise_get(promise, &value), "get");
    return value;
}

static inline void set(vow_promise *promise, void *value) {
    counts.sets++;
    must(vow_promise_set(promise, value), "set");
}

static inline void send_word(vow_channel *channel, uintptr_t word) {
    counts.sets++;
    must(vow_channel_send(channel, (void *)word), "send");
}

/* Returns 0 once the channel is closed and empty. */
static inline uintptr_t receive_word(vow_channel *channel) {
    void *value = NULL;
    counts.gets++;
    int error = vow_channel_receive(channel, &value);
    if (error != EPIPE) must(error, "receive");
    return (uintptr_t)value;
}

/* Serves as both a digest step and a random function of (seed, index). */
static inline uint64_t mix(uint64_t digest, uint64_t value) {
    uint64_t x = (digest + 1) * UINT64_C(0x9e3779b97f4a7c15) + value;
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

static inline uint64_t mix_bytes(uint64_t digest, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) digest = digest * 1000003 + ((const uint8_t *)bytes)[i];
    return digest;
}

#endif
