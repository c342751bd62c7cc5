/* Correct programs in which a thread waits for an idle one by other means than its mutex. A hunt's
 * delays must neither hang them nor change what they compute. */
#include "pair.h"

#include <poll.h>
#include <stdatomic.h>
#include <time.h>

static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int jobs, done;
static atomic_int is_idle;
static bool stops;

static void unlock(void *mutex) { pthread_mutex_unlock(mutex); }

static void *serve(void *unused) {
    pthread_mutex_lock(&a);
    pthread_cleanup_push(unlock, &a);
    while (jobs || !stops) {
        done += jobs;
        jobs = 0;
        is_idle = 1;
        pthread_cond_broadcast(&changed);
        if (!stops) pthread_cond_wait(&changed, &a);
    }
    pthread_cleanup_pop(1);
    return unused;
}

/* The caller holds the mutex. */
static void stop(pthread_t server) {
    stops = true;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&a);
    join(server);
}

SCENARIO(spins_on_trylock, "") {
    pthread_t server = launch(serve, NULL);
    for (int i = 0; i < 200; i++) {
        while (pthread_mutex_trylock(&a)) continue;
        jobs++;
        pthread_mutex_unlock(&a);
        pthread_cond_signal(&changed);
    }
    pthread_mutex_lock(&a);
    stop(server);
    CHECK(done == 200);
}

SCENARIO(waits_with_a_deadline, "") {
    pthread_t server = launch(serve, NULL);
    pthread_mutex_lock(&a);
    for (int i = 0; i < 50; i++) {
        jobs++;
        pthread_cond_broadcast(&changed);
        while (jobs) pthread_cond_timedwait(&changed, &a, &(struct timespec){time(NULL) + 1, 0});
    }
    stop(server);
    CHECK(done == 50);
}

SCENARIO(cancels_the_idle_thread, "") {
    pthread_t server = launch(serve, NULL);
    while (!is_idle) sched_yield();
    pthread_cancel(server);
    join(server);
    CHECK(!pthread_mutex_trylock(&a));
}

static int bell[2];

static void ring(int number) {
    int saved = errno;
    CHECK(write(bell[1], &number, 1) == 1);
    errno = saved;
}

static void *answer(void *unused) {
    for (int answered = 0; answered < 50;) {
        char byte;
        poll(&(struct pollfd){bell[0], POLLIN, 0}, 1, -1);
        answered += read(bell[0], &byte, 1) == 1;
    }
    return unused;
}

/* The signals come while the other thread is delayed, too. */
SCENARIO(handler_writes_to_a_pipe, "") {
    CHECK(!pipe(bell) && !sigaction(SIGRTMIN, &(struct sigaction){.sa_handler = ring}, NULL));
    pthread_t listener = launch(answer, NULL);
    for (int i = 0; i < 50; i++) CHECK(!pthread_kill(listener, SIGRTMIN));
    join(listener);
    errno = 0;
    CHECK(read(-1, bell, 1) == -1 && errno == EBADF);
}

static void sched_yield_once(void) { sched_yield(); }

SCENARIO(forks_beside_the_idle_thread, "") {
    int status;
    pthread_t server = launch(serve, NULL);
    pthread_mutex_lock(&a);
    if (!fork()) {
        apart(sched_yield_once, 1, sched_yield_once);
        _exit(0);
    }
    CHECK(wait(&status) > 0 && !status);
    stop(server);
}
