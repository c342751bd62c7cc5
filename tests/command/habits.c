/* Ways to end a wait, with no annotation: `habits WAY`. With `fail` after that, one thread leaves
 * out its part. With `poll` after that, it says when it has hung, and a poller keeps vow from a
 * proof. The tests edit copies of this file, and find its lines by their comments. */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WORKERS = 3, ITEMS = 5 };

static bool fails, polls;

struct start {
    void (*routine)(void *);
    void *argument;
};

static void *thread_entry(void *argument) {
    struct start start = *(struct start *)argument;
    free(argument);
    start.routine(start.argument);
    return NULL;
}

static pthread_t spawn(void (*routine)(void *), void *argument) {
    pthread_t thread;
    struct start *start = malloc(sizeof *start);
    *start = (struct start){routine, argument};
    pthread_create(&thread, NULL, thread_entry, start);
    return thread;
}

/* One wait and one signal serve all the counters. */
struct counter {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    int value;
};

static struct counter *new_counter(void) {
    struct counter *counter = calloc(1, sizeof *counter);
    pthread_mutex_init(&counter->lock, NULL);
    pthread_cond_init(&counter->changed, NULL);
    return counter;
}

static void post_count(struct counter *counter) {
    pthread_mutex_lock(&counter->lock);
    counter->value++;
    pthread_cond_broadcast(&counter->changed);
    pthread_mutex_unlock(&counter->lock);
}

/* The caller has had the lock since before its waker could start, so it does have to wait. */
static void wait_for_count(struct counter *counter, int value) {
    while (counter->value < value) pthread_cond_wait(&counter->changed, &counter->lock);
    pthread_mutex_unlock(&counter->lock);
}

static sem_t loaded, unused;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t more = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t round_over;
static int made;

static void loader(void *argument) {
    (void)argument;
    if (fails) return;
    sem_post(&loaded); /* semaphore */
}

static void semaphore(void) {
    pthread_t thread = spawn(loader, NULL);
    sem_wait(&loaded);
    pthread_join(thread, NULL);
}

static void early_post(void) {
    pthread_join(spawn(loader, NULL), NULL);
    sem_wait(&loaded);
}

static void never_started(void) {
    if (!fails) pthread_detach(spawn(loader, NULL));
    sem_wait(&loaded);
}

static void in_child(void) {
    if (!fork()) {
        semaphore();
        _exit(0);
    }
    wait(NULL);
}

static void producer(void *count) {
    for (long i = 0; i < (long)count - fails; i++) {
        pthread_mutex_lock(&lock);
        made++;
        pthread_cond_signal(&more); /* stream */
        pthread_mutex_unlock(&lock);
    }
}

static void take_items(long count, bool is_late) {
    if (!is_late) pthread_mutex_lock(&lock);
    pthread_t thread = spawn(producer, (void *)count);
    if (is_late) {
        pthread_join(thread, NULL);
        pthread_mutex_lock(&lock);
    }
    while (made < count) pthread_cond_wait(&more, &lock);
    pthread_mutex_unlock(&lock);
    if (!is_late) pthread_join(thread, NULL);
}

static void flag(void) { take_items(1, false); }
static void stream(void) { take_items(ITEMS, false); }
static void early_signal(void) { take_items(1, true); }

static void worker(void *number) {
    if (fails && number == (void *)1) return;
    sem_post(&loaded); /* latch */
}

static void latch(void) {
    pthread_t threads[WORKERS];
    for (long i = 0; i < WORKERS; i++) {
        threads[i] = spawn(worker, (void *)i);
    }
    for (int i = 0; i < WORKERS; i++) sem_wait(&loaded);
    for (int i = 0; i < WORKERS; i++) pthread_join(threads[i], NULL);
}

static void stepper(void *number) {
    for (int i = 0; i < ITEMS - (fails && number == (void *)1); i++)
        pthread_barrier_wait(&round_over); /* barrier */
}

static void barrier(void) {
    pthread_t threads[WORKERS];
    pthread_barrier_init(&round_over, NULL, WORKERS + 1);
    for (long i = 0; i < WORKERS; i++) {
        threads[i] = spawn(stepper, (void *)i);
    }
    for (int i = 0; i < ITEMS; i++) pthread_barrier_wait(&round_over);
    for (int i = 0; i < WORKERS; i++) pthread_join(threads[i], NULL);
}

static void fetcher(void *fetched) {
    if (fails) return;
    post_count(fetched); /* chain */
    pthread_testcancel();
}

static void parser(void *parsed) {
    struct counter *fetched = new_counter();
    pthread_mutex_lock(&fetched->lock);
    pthread_t thread = spawn(fetcher, fetched);
    wait_for_count(fetched, 1);
    post_count(parsed);
    pthread_join(thread, NULL);
    free(fetched);
}

static void bystander(void *argument) { sem_post(argument); }

/* The thread that ends last has nothing to do with it. */
static void chain(void) {
    struct counter *parsed = new_counter();
    pthread_mutex_lock(&parsed->lock);
    pthread_t thread = spawn(parser, parsed);
    pthread_t other = spawn(bystander, &unused);
    wait_for_count(parsed, 1);
    pthread_join(thread, NULL);
    pthread_join(other, NULL);
    free(parsed);
}

static void locking_loader(void *argument) {
    (void)argument;
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    sem_post(&loaded); /* under_lock */
}

static void under_lock(void) {
    if (fails) pthread_mutex_lock(&lock);
    pthread_t thread = spawn(locking_loader, NULL);
    sem_wait(&loaded);
    pthread_join(thread, NULL);
}

/* Correct either way: the usual waker ends, and another takes its place. */
static void stand_in(void) {
    pthread_join(spawn(loader, NULL), NULL);
    if (fails) pthread_detach(spawn(bystander, &loaded));
    sem_wait(&loaded);
}

/* With `fail` the loader does nothing, and nobody needs it to. */
static void optional(void) {
    pthread_t thread = spawn(loader, NULL);
    if (!fails || polls) sem_wait(&loaded);
    pthread_join(thread, NULL);
}

/* Two roles end the wait, so neither owes it. */
static void two_wakers(void) {
    pthread_t first = spawn(loader, NULL);
    pthread_t second = spawn(bystander, &loaded);
    for (int i = 0; i < 2; i++) sem_wait(&loaded);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

static void on_signal(int number) {
    (void)number;
    sem_post(&loaded); /* handler */
}

static void raiser(void *argument) {
    (void)argument;
    if (!fails) raise(SIGUSR1);
}

static void handler(void) {
    signal(SIGUSR1, on_signal);
    pthread_t thread = spawn(raiser, NULL);
    sem_wait(&loaded);
    pthread_join(thread, NULL);
}

static void poller(void *argument) {
    (void)argument;
    puts("started");
    fflush(stdout);
    for (;;) usleep(50000);
}

int main(int count, char **words) {
#define WAY(name)                                                                                  \
    { #name, name }
    static const struct {
        const char *name;
        void (*run)(void);
    } ways[] = {WAY(semaphore),  WAY(early_post), WAY(never_started), WAY(in_child),
                WAY(flag),       WAY(stream),     WAY(early_signal),  WAY(latch),
                WAY(barrier),    WAY(chain),      WAY(under_lock),    WAY(stand_in),
                WAY(two_wakers), WAY(handler),    WAY(optional)};
    fails = count > 2;
    sem_init(&loaded, 0, 0);
    sem_init(&unused, 0, 0);
    polls = count > 3;
    if (polls) pthread_detach(spawn(poller, NULL));
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++)
        if (count > 1 && !strcmp(words[1], ways[i].name)) {
            ways[i].run();
            return 0;
        }
    return 2;
}
