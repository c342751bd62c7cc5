/* Sieve: a pipeline with one task for each prime, which passes on what it does not divide. */
#include "bench.h"

static const uintptr_t limits[] = {500, 100000};

/* Aligned, or the depth of the stack would decide which of its fields share a cache line. */
struct stage {
    _Alignas(64) vow_channel input;
    uint64_t digest; /* of this stage's prime and all later ones */
};

static void stage_task(void *argument);

/* Starts a stage, and sends it what `source` yields and `prime` does not divide. Without a source,
 * sends every number from 2 to below `limit`. */
static uint64_t feed(vow_channel *source, uintptr_t prime, uintptr_t limit) {
    struct stage next;
    vow_finish finish = {0};
    vow_channel_init(&next.input);
    spawn(&finish, stage_task, &next, NULL);
    for (uintptr_t number = 2; number < limit; number++) send_word(&next.input, number);
    for (uintptr_t number; source && (number = receive_word(source));)
        if (number % prime) send_word(&next.input, number);
    must(vow_channel_close(&next.input), "close");
    await_all(&finish);
    vow_channel_destroy(&next.input);
    return next.digest;
}

static void stage_task(void *argument) {
    struct stage *stage = argument;
    uintptr_t prime = receive_word(&stage->input);
    stage->digest = prime ? mix(feed(&stage->input, prime, 0), prime) : 0;
}

static uint64_t parallel(enum size size) { return feed(NULL, 0, limits[size]); }

static uint64_t sequential(enum size size) {
    uint64_t digest = 0;
    for (uintptr_t number = limits[size] - 1; number >= 2; number--) {
        uintptr_t factor = 2;
        while (factor * factor <= number && number % factor) factor++;
        if (factor * factor > number) digest = mix(digest, number);
    }
    return digest;
}

const struct workload sieve = {"sieve", parallel, sequential};
