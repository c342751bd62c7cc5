/* A download whose checksum-failure path skips completion. Run with `fixed` for the fix. */
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <vow.h>

static sem_t complete;
static int fixed, failed;

static int checksum_matches(const char *body) {
    unsigned sum = 0;
    while (*body) sum += (unsigned char)*body++;
    return sum % 256 == 7;
}

static void *download(void *body) {
    if (!checksum_matches(body)) {
        failed = 1;
        if (!fixed) return NULL; /* the bug: nobody is told */
    }
    sem_post(&complete);
    return NULL;
}

int main(int count, char **words) {
    fixed = count > 1 && words[1][0] == 'f';
    sem_init(&complete, 0, 0);
    vow_new(&complete);  /* reported */
    vow_move(&complete); /* reported */
    pthread_t thread;
    pthread_create(&thread, NULL, download, "damaged in transit");
    sem_wait(&complete);
    puts(failed ? "the download failed" : "downloaded");
    return pthread_join(thread, NULL);
}
