/* usage: callers SHAPE
 *
 * Takes a lock through a helper of that shape, and then deadlocks on it. Each helper is reached by
 * main, outer and middle, after a decoy has left its return addresses all over the stack. */
#include <alloca.h>
#include <cstdio>
#include <cstring>
#include <exception>
#include <mutex>
#include <pthread.h>

#define APART extern "C" __attribute__((noinline))

static std::mutex lock;
static pthread_spinlock_t spinlock;
static volatile long sink = 3;

APART void keep(void *address) { __asm__ volatile("" : : "r"(address) : "memory"); }

APART void decoy(int depth) { /* NOLINT(misc-no-recursion) */
    if (depth) decoy(depth - 1);
    keep(nullptr);
}

APART void plain(long) { sink = pthread_mutex_lock(lock.native_handle()); }

APART void spinning(long) { sink = pthread_spin_lock(&spinlock); }

APART void timed(long) {
    static const timespec past = {0, 0};
    sink = pthread_mutex_timedlock(lock.native_handle(), &past);
}

APART void saving_registers(long first) {
    long second = sink, third = sink * first;
    char room[24];
    keep(room);
    sink = pthread_mutex_lock(lock.native_handle()) * first + second * third;
}

APART void through_the_library(long) {
    lock.lock();
    keep(nullptr);
}

APART void growing(long size) {
    keep(alloca(size * 8));
    sink = pthread_mutex_lock(lock.native_handle());
}

APART void large(long) {
    char room[400];
    keep(room);
    sink = pthread_mutex_lock(lock.native_handle());
}

APART void last_of_many(long, long, long, long, long, long, long seventh, long eighth) {
    sink = pthread_mutex_lock(lock.native_handle()) + seventh + eighth;
}

APART void passing_arguments(long each) {
    char room[40];
    keep(room);
    last_of_many(each, each, each, each, each, each, each, each);
    keep(room);
}

APART void after_arguments(long) {
    sink = snprintf(nullptr, 0, "%d%d%d%d", 1, 2, 3, 4);
    sink = pthread_mutex_lock(lock.native_handle());
}

APART void by_a_tail_call(long each) { plain(each); }

APART void in_a_case(long which) {
    switch (which) {
    case 0:
        keep(&lock);
        break;
    case 1:
        decoy(1);
        break;
    case 2:
        keep(&which);
        break;
    case 3:
        sink = pthread_mutex_lock(lock.native_handle());
        break;
    case 4:
        large(1);
        break;
    default:
        timed(2);
    }
    keep(nullptr);
}

APART void in_a_handler(long each) {
    try {
        if (each) throw std::exception();
    } catch (const std::exception &) {
        sink = pthread_mutex_lock(lock.native_handle());
    }
}

static void (*volatile helper)(long);

APART void middle() {
    helper(sink);
    keep(nullptr);
}

APART void outer() {
    middle();
    keep(nullptr);
}

int main(int count, char **words) {
    static const struct {
        const char *name;
        void (*function)(long);
    } shapes[] = {{"plain", plain},
                  {"spinning", spinning},
                  {"timed", timed},
                  {"saving_registers", saving_registers},
                  {"through_the_library", through_the_library},
                  {"passing_arguments", passing_arguments},
                  {"after_arguments", after_arguments},
                  {"by_a_tail_call", by_a_tail_call},
                  {"in_a_case", in_a_case},
                  {"in_a_handler", in_a_handler},
                  {"growing", growing},
                  {"large", large}};
    for (const auto &shape : shapes)
        if (count > 1 && !strcmp(words[1], shape.name)) helper = shape.function;
    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
    decoy(40);
    outer();
    return helper == spinning ? pthread_spin_lock(&spinlock)
                              : pthread_mutex_lock(lock.native_handle());
}
