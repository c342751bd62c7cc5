/* Cycles over annotated promises, and correct programs that look like them. */
#include "scenario.h"

#include <limits.h>
#include <setjmp.h>

enum { LONG = 10000 };

static sem_t go;
static int flag, ends[2];
static vow_promise chain[LONG];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static void *relay(void *own) {
    vow_promise_get((vow_promise *)own - 1, NULL);
    vow_promise_set((vow_promise *)own, NULL);
    return NULL;
}

static void build_chain(void) {
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, PTHREAD_STACK_MIN);
    vow_promise_init(&chain[0]);
    for (int i = 1; i < LONG; i++) {
        vow_promise_init(&chain[i]);
        vow_move(&chain[i]);
        CHECK(pthread_create(&thread, &small, relay, &chain[i]) == 0);
    }
}

SCENARIO(long_cycle, "deadlock says=10000 native no_hang") {
    keep_alive();
    build_chain();
    vow_promise_get(&chain[LONG - 1], NULL);
}

SCENARIO(long_chain, "native") {
    build_chain();
    vow_promise_set(&chain[0], NULL);
    CHECK(vow_promise_get(&chain[LONG - 1], NULL) == 0);
}

static void *await_go(void *argument) {
    announce_sleep();
    return sem_wait(&go) ? argument : NULL; // blame
}

SCENARIO(join_and_semaphore, "deadlock") {
    keep_alive();
    vow_new(semaphore(&go));
    pthread_join(launch(await_go, NULL), NULL); // blame
}

static pthread_t start_waiter(void *(*routine)(void *)) {
    vow_new(semaphore(&go));
    vow_promise_init(&chain[0]);
    vow_move(&chain[0]);
    pthread_t thread = launch(routine, NULL);
    await_sleeper();
    return thread;
}

static void answer(void *unused) { vow_promise_set(&chain[0], unused); }

static void *answer_when_disturbed(void *argument) {
    pthread_cleanup_push(answer, NULL);
    CHECK(await_go(&flag) && errno == EINTR);
    pthread_cleanup_pop(1);
    return argument;
}

static void finish_waiter(pthread_t thread) {
    CHECK(vow_promise_get(&chain[0], NULL) == 0);
    join(thread);
    vow_drop(&go);
}

SCENARIO(cancel_then_wait, "native unsanitized") {
    for (int round = 0; round < 200; round++) {
        pthread_t thread = start_waiter(answer_when_disturbed);
        pthread_cancel(thread);
        finish_waiter(thread);
    }
}

static pthread_t main_thread;

/* Blocks while the main thread is woken but held up in a handler, so it looks for a stall. */
static void *answer_after_looking(void *argument) {
    pthread_mutex_lock(&lock);
    announce_sleep();
    while (!__atomic_load_n(&flag, __ATOMIC_ACQUIRE)) usleep(100);
    await_thread(getpid());
    usleep(20000);
    pthread_kill(main_thread, SIGUSR1);
    pthread_mutex_unlock(&lock);
    return answer_when_disturbed(argument);
}

SCENARIO(cancel_during_a_look, "native unsanitized") {
    main_thread = pthread_self();
    for (int round = 0; round < 10; round++) {
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = dawdle, .sa_flags = SA_RESETHAND},
                  NULL);
        flag = sleeper = 0;
        pthread_t thread = start_waiter(answer_after_looking);
        __atomic_store_n(&flag, 1, __ATOMIC_RELEASE);
        pthread_mutex_lock(&lock);
        pthread_mutex_unlock(&lock);
        pthread_cancel(thread);
        finish_waiter(thread);
    }
}

static void ignore(int number) { (void)number; }

SCENARIO(signal_then_wait, "native") {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL);
    for (int round = 0; round < 200; round++) {
        pthread_t thread = start_waiter(answer_when_disturbed);
        pthread_kill(thread, SIGUSR1);
        finish_waiter(thread);
    }
}

static sigjmp_buf escape;

static void jump(int number) { siglongjmp(escape, number); }

static void *jumper(void *argument) {
    if (!sigsetjmp(escape, 1)) await_go(NULL);
    answer(NULL);
    return argument;
}

SCENARIO(jump_out_of_wait, "native") {
    signal(SIGUSR1, jump);
    pthread_t thread = start_waiter(jumper);
    pthread_kill(thread, SIGUSR1);
    finish_waiter(thread);
}

static void *pipe_reader(void *argument) {
    char byte;
    vow_block_begin(&flag); // blame
    announce_sleep();
    CHECK(read(ends[0], &byte, 1) == 1);
    vow_block_end();
    return argument;
}

SCENARIO(block_cycle, "deadlock") {
    CHECK(pipe(ends) == 0);
    vow_new(&flag);
    join(launch(pipe_reader, NULL));
}

SCENARIO(block_cancelled, "") {
    CHECK(pipe(ends) == 0);
    vow_new(&flag);
    pthread_t thread = launch(pipe_reader, NULL);
    await_sleeper();
    pthread_cancel(thread);
    join(thread);
    vow_drop(&flag);
}

static void *flag_waiter(void *argument) {
    pthread_mutex_lock(&lock);
    while (!flag) {
        vow_get(&flag); // blame
        pthread_cond_wait(&changed, &lock);
    }
    pthread_mutex_unlock(&lock);
    return argument;
}

SCENARIO(flag_cycle, "deadlock says=`flag`") {
    keep_alive();
    vow_new(&flag);
    join(launch(flag_waiter, NULL));
}

SCENARIO(flag_rounds, "") {
    for (int round = 0; round < 1000; round++) {
        flag = 0;
        vow_new(&flag);
        pthread_t thread = launch(flag_waiter, NULL);
        pthread_mutex_lock(&lock);
        vow_set(&flag);
        flag = 1;
        pthread_mutex_unlock(&lock);
        pthread_cond_signal(&changed);
        join(thread);
    }
}

SCENARIO(broken_at_the_get, "deadlock on_finding=continue prints=recovered no_hang") {
    vow_promise_init(&chain[0]);
    vow_promise_init(&chain[1]);
    vow_move(&chain[1]);
    join(launch(relay, &chain[1]));
    vow_promise_set(&chain[0], NULL);
    puts("recovered");
}

static void unlock(void *mutex) { pthread_mutex_unlock(mutex); }

static void *cond_waiter(void *argument) {
    pthread_mutex_lock(&lock);
    pthread_cleanup_push(unlock, &lock);
    announce_sleep();
    pthread_cond_wait(&changed, &lock); // blame
    pthread_cleanup_pop(1);
    return argument;
}

SCENARIO(condvar_as_promise, "deadlock says=`changed`") {
    keep_alive();
    vow_new(&changed); // blame
    join(launch(cond_waiter, NULL));
}

static void *joiner(void *thread) {
    announce_sleep();
    return join(*(pthread_t *)thread);
}

SCENARIO(cancelled_in_condvar_and_join, "unsanitized") {
    vow_new(&changed);
    pthread_t waiter = launch(cond_waiter, NULL);
    await_sleeper();
    pthread_t second = launch(joiner, &waiter);
    await_sleeper();
    pthread_cancel(second);
    CHECK(join(second) == PTHREAD_CANCELED);
    pthread_cancel(waiter);
    CHECK(join(waiter) == PTHREAD_CANCELED && pthread_mutex_lock(&lock) == 0);
    pthread_cond_signal(&changed);
}
