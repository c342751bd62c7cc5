/* Runs one workload. The sequential answer comes from a separate run, so that it adds neither time
 * nor memory to the measured one. */
#include "bench.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>

static const struct workload *find(const char *name) {
    static const struct workload *const programs[] = {
        &conway, &heat,           &quicksort, &randomized,     &randomized_cycle,
        &sieve,  &smith_waterman, &strassen,  &stream_cluster, &stream_cluster2,
        NULL};
    for (size_t i = 0; programs[i]; i++)
        if (!strcmp(programs[i]->name, name)) return programs[i];
    for (const struct workload *micro = micro_workloads; micro->name; micro++)
        if (!strcmp(micro->name, name)) return micro;
    return NULL;
}

/* Recent kernels size a process's futex hash by its cores: 16 buckets on two. With thousands of
 * sleepers each wake then scans a long list, which pads the baseline and hides the shim's cost.
 * Kernels without such a hash refuse the call. */
static void widen_futex_hash(void) {
    enum { FUTEX_HASH = 78, SET_SLOTS = 1 }; /* older headers lack PR_FUTEX_HASH */
    prctl(FUTEX_HASH, (unsigned long)SET_SLOTS, 32768UL, 0UL, 0UL);
}

static uint64_t measure(const struct workload *workload, enum size size) {
    widen_futex_hash();
    double start = now();
    uint64_t digest = workload->parallel(size);
    size_t threads = pool_stop();
    printf("{\"digest\": %" PRIu64 ", \"seconds\": %.6f, \"tasks\": %" PRIu64 ", \"gets\": %" PRIu64
           ", \"sets\": %" PRIu64 ", \"threads\": %zu}\n",
           digest, now() - start, counts.tasks, counts.gets, counts.sets, threads);
    return digest;
}

static int usage(void) {
    fputs("usage: bench run|sequential|check WORKLOAD small|full\n", stderr);
    return 2;
}

int main(int argc, char **argv) {
    if (argc != 4 || (strcmp(argv[3], "small") != 0 && strcmp(argv[3], "full") != 0))
        return usage();
    enum size size = strcmp(argv[3], "small") ? FULL : SMALL;
    const struct workload *workload = find(argv[2]);
    if (!workload) {
        fprintf(stderr, "bench: no workload is named %s\n", argv[2]);
        return 2;
    }
    if (!strcmp(argv[1], "run"))
        measure(workload, size);
    else if (!strcmp(argv[1], "sequential"))
        printf("{\"digest\": %" PRIu64 "}\n", workload->sequential(size));
    else if (!strcmp(argv[1], "check"))
        must(measure(workload, size) == workload->sequential(size) ? 0 : EDOM, "wrong answer");
    else
        return usage();
    return 0;
}
