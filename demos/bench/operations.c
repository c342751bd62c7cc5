/* usage: operations NAME ROUNDS [beside|writes]
 *
 * Times one operation. `beside` first starts an idle thread: glibc leaves out the atomic
 * instructions of a mutex until a process has a second one. `writes` counts vow's shared writes. */
#include "operations.h"

#include "bench.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct timespec start;

void restart_clock(void) { clock_gettime(CLOCK_MONOTONIC, &start); }

static void *idle(void *unused) {
    pause();
    return unused;
}

int main(int count, char **words) {
    const struct operation *operation = primitives;
    while (count > 2 && operation->name && strcmp(operation->name, words[1]) != 0) operation++;
    if (count < 3 || !operation->name) {
        fputs("usage: operations NAME ROUNDS [beside|writes]\n", stderr);
        return 2;
    }
    pthread_t idler;
    if (count > 3) must(pthread_create(&idler, NULL, idle, NULL), "pthread_create");
    if (count > 3 && !strcmp(words[3], "writes"))
        must(shared_writes_begin() ? 0 : ENOTSUP, "counting writes");
    uint64_t rounds = strtoull(words[2], NULL, 10);
    restart_clock();
    uint64_t done = operation->run(rounds);
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("{\"digest\": %" PRIu64 ", \"writes\": %" PRIu64 ", \"seconds\": %.6f}\n", done,
           shared_writes(),
           (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9);
    return done != rounds;
}
