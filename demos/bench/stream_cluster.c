/* StreamCluster: k-means over a stream of batches, each starting from the last one's centres.
 * In a round, workers sum their share of the batch and meet at a barrier of promises. Coordinates
 * are integers, so the answer does not depend on how the points are shared out. */
#include "bench.h"

#include <string.h>

enum { DIMENSIONS = 128, WORKERS = 8, CENTRES = 10, BATCHES = 10, PASSES = 20 };
enum { ROUNDS = BATCHES * PASSES };
static const size_t batch_sizes[] = {16, 10240};

struct centres {
    int16_t at[CENTRES][DIMENSIONS];
};

struct sums {
    int total[CENTRES][DIMENSIONS], points[CENTRES];
};

struct worker {
    size_t index;
    vow_promise summed[ROUNDS];
    /* Rounds alternate between the two: a barrier lies between a read and the next write. */
    struct sums sums[2];
    struct centres centres;
};

static size_t batch_size, worker_count;
static bool all_to_one;
static struct worker *workers;
static vow_promise merged[ROUNDS]; /* worker 0's, under all_to_one */

static void read_points(int16_t *points, size_t first, size_t count) {
    for (size_t i = 0; i < count * DIMENSIONS; i++)
        points[i] = (int16_t)(mix(9, first * DIMENSIONS + i) % 1024);
}

static void assign(const int16_t *point, const struct centres *centres, struct sums *sums) {
    int nearest = 0, least = INT32_MAX;
    for (int c = 0; c < CENTRES; c++) {
        int distance = 0;
        for (int d = 0; d < DIMENSIONS; d++) {
            int16_t gap = (int16_t)(point[d] - centres->at[c][d]);
            distance += gap * gap;
        }
        if (distance >= least) continue;
        least = distance;
        nearest = c;
    }
    sums->points[nearest]++;
    for (int d = 0; d < DIMENSIONS; d++) sums->total[nearest][d] += point[d];
}

static void merge(struct centres *centres, size_t round) {
    struct sums all = {0};
    for (size_t w = 0; w < worker_count; w++) {
        const struct sums *part =
            worker_count > 1 ? get(&workers[w].summed[round]) : &workers->sums[round % 2];
        for (int c = 0; c < CENTRES; c++) {
            all.points[c] += part->points[c];
            for (int d = 0; d < DIMENSIONS; d++) all.total[c][d] += part->total[c][d];
        }
    }
    for (int c = 0; c < CENTRES; c++)
        for (int d = 0; all.points[c] && d < DIMENSIONS; d++)
            centres->at[c][d] = (int16_t)(all.total[c][d] / all.points[c]);
}

static void worker_task(void *argument) {
    struct worker *self = argument;
    size_t share = batch_size / worker_count;
    int16_t *points = allocate(share * DIMENSIONS, sizeof *points);
    for (size_t c = 0; c < CENTRES; c++) read_points(self->centres.at[c], c, 1);
    for (size_t round = 0; round < ROUNDS; round++) {
        if (round % PASSES == 0)
            read_points(points, round / PASSES * batch_size + self->index * share, share);
        struct sums *sums = memset(&self->sums[round % 2], 0, sizeof *sums);
        for (size_t i = 0; i < share; i++) assign(points + i * DIMENSIONS, &self->centres, sums);
        if (worker_count > 1) set(&self->summed[round], sums);
        if (all_to_one && self->index) {
            self->centres = *(struct centres *)get(&merged[round]);
        } else {
            merge(&self->centres, round);
            if (all_to_one) set(&merged[round], &self->centres);
        }
    }
    free(points);
}

static void worker_gifts(void *argument, void (*hand)(vow_object)) {
    struct worker *worker = argument;
    for (size_t round = 0; round < ROUNDS; round++) {
        hand(&worker->summed[round]);
        if (all_to_one && !worker->index) hand(&merged[round]);
    }
}

static void run_workers(void) {
    for (size_t round = 0; round < ROUNDS; round++) {
        if (all_to_one) vow_promise_init(&merged[round]);
        for (size_t w = 0; w < WORKERS; w++) vow_promise_init(&workers[w].summed[round]);
    }
    vow_finish finish = {0};
    for (size_t w = 0; w < WORKERS; w++) {
        workers[w].index = w;
        spawn(&finish, worker_task, &workers[w], worker_gifts);
    }
    await_all(&finish);
}

static uint64_t cluster(enum size size, size_t count, bool through_one) {
    batch_size = batch_sizes[size];
    worker_count = count;
    all_to_one = through_one;
    workers = allocate(count, sizeof *workers);
    if (count > 1)
        run_workers();
    else
        worker_task(workers);
    uint64_t digest = mix_bytes(0, &workers[count - 1].centres, sizeof(struct centres));
    free(workers);
    return digest;
}

static uint64_t to_all(enum size size) { return cluster(size, WORKERS, false); }
static uint64_t to_one(enum size size) { return cluster(size, WORKERS, true); }
static uint64_t sequential(enum size size) { return cluster(size, 1, false); }

const struct workload stream_cluster = {"streamcluster", to_all, sequential};
const struct workload stream_cluster2 = {"streamcluster2", to_one, sequential};
