/* Two transfers lock the same accounts in opposite orders. It has no annotation. */
#include <pthread.h>
#include <stdbool.h>

static pthread_mutex_t savings = PTHREAD_MUTEX_INITIALIZER, current = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both_have_one;
static bool fixed;

static void transfer(pthread_mutex_t *from, pthread_mutex_t *to) {
    pthread_mutex_lock(fixed ? &savings : from); /* reported */
    if (!fixed) pthread_barrier_wait(&both_have_one);
    pthread_mutex_lock(fixed ? &current : to); /* reported */
    pthread_mutex_unlock(to);
    pthread_mutex_unlock(from);
}

static void *refund(void *unused) {
    transfer(&current, &savings);
    return unused;
}

int main(int count, char **words) {
    pthread_t thread;
    fixed = count > 1 && words[1];
    pthread_barrier_init(&both_have_one, NULL, 2);
    pthread_create(&thread, NULL, refund, NULL);
    transfer(&savings, &current);
    return pthread_join(thread, NULL);
}
