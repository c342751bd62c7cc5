/* A lost wake-up that an ordinary run all but never meets. It has no annotation. */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_bool stopping;

static void *worker(void *unused) {
    pthread_mutex_lock(&lock);
    while (!stopping) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, worker, NULL);
    usleep(10000);
    stopping = 1; /* the bug: without the lock */
    pthread_cond_signal(&changed);
    return pthread_join(thread, NULL);
}
