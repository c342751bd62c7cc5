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

static double start;

void restart_clock(void) { start = now(); }

static int by_size(const void *left, const void *right) {
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

/* Returns the seconds that the loop would take at the pace of its tenth fastest burst, which is one
 * that the machine's other users have left alone. */
static double run_in_bursts(const struct operation *operation, uint64_t rounds, uint64_t *done) {
    enum { BURSTS = 1000, CHOSEN = 9 };
    double seconds[BURSTS], before = start;
    for (uint64_t i = 0; i < BURSTS; i++) {
        *done = operation->run((rounds + i) / BURSTS);
        double after = now();
        seconds[i] = after - before;
        before = after;
    }
    qsort(seconds, BURSTS, sizeof *seconds, by_size);
    return seconds[CHOSEN] * BURSTS;
}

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
    uint64_t done = 0;
    double undisturbed = 0;
    if (operation->is_loop)
        undisturbed = run_in_bursts(operation, rounds, &done);
    else
        done = operation->run(rounds);
    double seconds = now() - start;
    printf("{\"digest\": %" PRIu64 ", \"writes\": %" PRIu64
           ", \"seconds\": %.6f, \"undisturbed\": %.6f}\n",
           done, shared_writes(), seconds, undisturbed);
    return done != rounds;
}
