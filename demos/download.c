/* A download whose checksum-failure path never tells the caller that it is over.
 * Run with the argument `fixed` for the corrected program. */
// expect: omitted-set; says: finished fetch; preload: 66
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <vow.h>

struct download {
    const char *body;
    unsigned checksum;
    bool intact;
    sem_t finished;
};

static bool fixed;

static unsigned checksum_of(const char *text) {
    unsigned sum = 0;
    while (*text) sum = sum * 31 + (unsigned char)*text++;
    return sum;
}

static void *fetch(void *argument) {
    struct download *download = argument;
    if (checksum_of(download->body) != download->checksum) {
        if (fixed) sem_post(&download->finished);
        return NULL;
    }
    download->intact = true;
    sem_post(&download->finished);
    return NULL;
}

int main(int argc, char **argv) {
    fixed = argc > 1 && strcmp(argv[1], "fixed") == 0;
    struct download download = {.body = "damaged in tr#nsit"};
    download.checksum = checksum_of("damaged in transit");
    sem_init(&download.finished, 0, 0);

    pthread_t thread;
    vow_new(&download.finished);  // blamed
    vow_move(&download.finished); // blamed
    if (pthread_create(&thread, NULL, fetch, &download) != 0) return 1;

    sem_wait(&download.finished);
    puts(download.intact ? "saved" : "bad checksum: discarded");
    return pthread_join(thread, NULL);
}
