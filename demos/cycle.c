/* Two threads await each other's promise while a third keeps the process busy, so it never looks
 * stuck as a whole. Run with `fixed` for the fix. */
#include <pthread.h>
#include <unistd.h>
#include <vow.h>

static vow_promise settings, port;

static void *heartbeat(void *unused) {
    for (;;) usleep(10000);
    return unused;
}

static void *listener(void *unused) {
    vow_promise_get(&settings, NULL); /* reported */
    vow_promise_set(&port, "8080");
    return unused;
}

int main(int count, char **words) {
    int fixed = count > 1 && words[1][0] == 'f';
    pthread_t thread;
    pthread_create(&thread, NULL, heartbeat, NULL);
    vow_promise_init(&settings);
    vow_promise_init(&port);
    vow_move(&port);
    pthread_create(&thread, NULL, listener, NULL);
    if (!fixed) vow_promise_get(&port, NULL); /* reported */
    vow_promise_set(&settings, "verbose");
    return vow_promise_get(&port, NULL);
}
