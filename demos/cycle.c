/* Two threads each await the other's promise. A third keeps running, so the process looks alive.
 * Run with the argument `fixed` for the corrected program. */
// expect: deadlock; says: schema cache
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <vow.h>

static vow_promise schema, cache;

static void *heartbeat(void *unused) {
    for (;;) sleep(1);
    return unused;
}

static void *warm_cache(void *unused) {
    vow_promise_get(&schema, NULL); // blamed
    vow_promise_set(&cache, NULL);
    return unused;
}

int main(int argc, char **argv) {
    bool fixed = argc > 1 && strcmp(argv[1], "fixed") == 0;
    pthread_t monitor, warmer;
    if (pthread_create(&monitor, NULL, heartbeat, NULL) != 0) return 1;

    vow_promise_init(&schema);
    vow_promise_init(&cache);
    vow_move(&cache);
    if (pthread_create(&warmer, NULL, warm_cache, NULL) != 0) return 1;

    if (fixed) vow_promise_set(&schema, NULL);
    vow_promise_get(&cache, NULL); // blamed
    if (!fixed) vow_promise_set(&schema, NULL);
    puts("started");
    return pthread_join(warmer, NULL);
}
