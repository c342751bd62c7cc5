/* A promise is handed down twice, and the last owner forgets it. Run with `fixed` for the fix. */
#include <pthread.h>
#include <vow.h>

static vow_promise thumbnail;
static int fixed;

static void *scaler(void *image) {
    if (fixed) vow_promise_set(&thumbnail, image);
    return NULL;
}

static void *decoder(void *image) {
    pthread_t thread;
    vow_move(&thumbnail); /* reported */
    pthread_create(&thread, NULL, scaler, image);
    pthread_detach(thread);
    return NULL;
}

int main(int count, char **words) {
    fixed = count > 1 && words[1][0] == 'f';
    pthread_t thread;
    vow_promise_init(&thumbnail); /* reported */
    vow_move(&thumbnail);
    pthread_create(&thread, NULL, decoder, "pixels");
    return vow_promise_get(&thumbnail, NULL);
}
