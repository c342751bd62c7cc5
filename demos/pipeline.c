/* A reader, three workers and a writer, with bounded queues and recycled buffers. Give it `reader`,
 * `workers` or `writer`, and that stage ends early. A timer runs throughout, so the process never
 * stalls: only the annotations can tell whose fault the hang is. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <vow.h>

enum { WORKERS = 3, SLOTS = 4, ITEMS = 200 };

struct queue {
    pthread_cond_t filled, drained;
    int *slots[SLOTS], count;
    bool closed;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct queue spare, input, output;
static const char *faulty;

static void put(struct queue *queue, int *buffer) {
    pthread_mutex_lock(&lock);
    while (queue->count == (queue == &spare ? SLOTS : 2)) pthread_cond_wait(&queue->drained, &lock);
    queue->slots[queue->count++] = buffer;
    pthread_cond_signal(&queue->filled);
    pthread_mutex_unlock(&lock);
}

static int *take(struct queue *queue) {
    pthread_mutex_lock(&lock);
    while (!queue->count && !queue->closed) pthread_cond_wait(&queue->filled, &lock);
    int *buffer = queue->count ? queue->slots[--queue->count] : NULL;
    pthread_cond_signal(&queue->drained);
    pthread_mutex_unlock(&lock);
    return buffer;
}

static void close_queue(struct queue *queue) {
    pthread_mutex_lock(&lock);
    vow_set(&queue->filled);
    queue->closed = true;
    pthread_cond_broadcast(&queue->filled);
    pthread_mutex_unlock(&lock);
}

static bool gives_up(const char *stage, int item) { return item > 20 && !strcmp(faulty, stage); }

static void *reader(void *unused) {
    for (int item = 1; item <= ITEMS; item++) {
        if (gives_up("reader", item)) return unused;
        int *buffer = take(&spare);
        *buffer = item;
        put(&input, buffer);
    }
    close_queue(&input);
    return unused;
}

static void *workers(void *unused) {
    for (int *buffer; (buffer = take(&input)) && !gives_up("workers", *buffer);) {
        *buffer *= 2;
        put(&output, buffer);
    }
    return unused;
}

static void *writer(void *sum) {
    for (int item = 1; item <= ITEMS && !gives_up("writer", item); item++) {
        int *buffer = take(&output);
        *(int *)sum += *buffer;
        put(&spare, buffer);
    }
    return NULL;
}

static void *timer(void *unused) {
    for (;;) usleep(10000);
    return unused;
}

int main(int count, char **words) {
    static int buffers[SLOTS], sum;
    pthread_t threads[WORKERS + 3];
    faulty = count > 1 && strcmp(words[count - 1], "fixed") != 0 ? words[1] : "";
    for (int i = 0; i < SLOTS; i++) put(&spare, &buffers[i]);
    vow_new_any(&spare.filled, 1);
    vow_new_any(&input.filled, 1);
    vow_new_any(&input.drained, WORKERS);
    vow_new_any(&output.filled, WORKERS);
    vow_new_any(&output.drained, 1);

    vow_move(&input.filled);
    pthread_create(&threads[0], NULL, reader, NULL);
    for (int i = 1; i <= WORKERS; i++) {
        vow_move(&input.drained, &output.filled);
        pthread_create(&threads[i], NULL, workers, NULL);
    }
    vow_move(&output.drained, &spare.filled);
    pthread_create(&threads[WORKERS + 1], NULL, writer, &sum);
    pthread_create(&threads[WORKERS + 2], NULL, timer, NULL);
    for (int i = 0; i < WORKERS + 2; i++) pthread_join(threads[i], NULL);
    printf("%d\n", sum);
    return sum != ITEMS * (ITEMS + 1);
}
