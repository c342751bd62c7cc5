/* A reply is delegated twice, and the last thread forgets it. vow blames that thread alone.
 * Run with the argument `fixed` for the corrected program. */
// expect: omitted-set; says: reply look_up
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <vow.h>

static vow_promise logged, reply;
static bool fixed;

static void *look_up(void *unused) {
    if (fixed) vow_promise_set(&reply, "found");
    return unused;
}

static void *route(void *unused) {
    pthread_t backend;
    vow_move(&reply); // blamed
    int error = pthread_create(&backend, NULL, look_up, NULL);
    if (error)
        vow_promise_fail(&reply, error);
    else
        pthread_detach(backend);
    vow_promise_set(&logged, NULL);
    return unused;
}

int main(int argc, char **argv) {
    fixed = argc > 1 && strcmp(argv[1], "fixed") == 0;
    pthread_t router;
    vow_promise_init(&logged);
    vow_promise_init(&reply); // blamed
    vow_move(&logged, &reply);
    if (pthread_create(&router, NULL, route, NULL) != 0) return 1;

    void *answer;
    if (vow_promise_get(&logged, NULL) || vow_promise_get(&reply, &answer)) return 1;
    puts(answer);
    return pthread_join(router, NULL);
}
