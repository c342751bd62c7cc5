/* Stands behind vow as a library whose wall clock is an hour fast. As jemalloc does, its allocator
 * makes a key and takes a lock on first use. */
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    now->tv_sec += 3600;
    return result;
}

int timespec_get(struct timespec *now, int base) {
    return clock_gettime(CLOCK_REALTIME, now) ? 0 : base;
}

void *__libc_calloc(size_t count, size_t size);

void *calloc(size_t count, size_t size) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static pthread_key_t key;
    static atomic_int made;
    if (!made) {
        pthread_mutex_lock(&lock);
        made = !pthread_key_create(&key, NULL);
        pthread_mutex_unlock(&lock);
    }
    return __libc_calloc(count, size);
}
