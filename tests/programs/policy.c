/* The four rules, and every way for a thread to end. */
#include "scenario.h"

#include <limits.h>
#include <sys/mman.h>
#include <threads.h>

static sem_t done;
static int flag, other;
static vow_promise promise, second;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

static pthread_t delegate(void *(*routine)(void *)) {
    vow_new(&flag);
    vow_move(&flag);
    return launch(routine, NULL);
}

static void *forgetful(void *argument) { return argument; }

SCENARIO(returns, "omitted-set says=forgetful,`done`,returned") {
    semaphore(&done);
    vow_new(&done);  // blame
    vow_move(&done); // blame
    launch(forgetful, NULL);
    sem_wait(&done);
}

static void *leaver(void *argument) {
    pthread_exit(argument); // blame
}

SCENARIO(exits, "omitted-set says=leaver,pthread_exit") { join(delegate(leaver)); }

SCENARIO(cancelled, "omitted-set says=cancelled") {
    pthread_t thread = delegate(sleep_forever);
    pthread_cancel(thread);
    join(thread);
}

SCENARIO(main_exits_thread, "omitted-set says=main no_hang") {
    keep_alive();
    vow_new(&flag); // blame
    pthread_exit(NULL);
}

SCENARIO(main_returns, "omitted-set says=process prints=flushed") {
    vow_new(&flag);
    printf("flushed");
}

SCENARIO(failing_status, "status=3") {
    vow_new(&flag);
    exit(3);
}

SCENARIO(running_thread_at_exit, "") { delegate(sleep_forever); }

static void set_flag(void) { vow_set(&flag); }

SCENARIO(set_in_exit_handler, "") {
    atexit(set_flag);
    vow_new(&flag);
}

static pthread_key_t key;

static void count_down(void *rounds) {
    if ((intptr_t)rounds == 1)
        set_flag();
    else
        pthread_setspecific(key, (char *)rounds - 1);
}

static void *arm_key(void *argument) {
    pthread_setspecific(key, (void *)PTHREAD_DESTRUCTOR_ITERATIONS);
    return argument;
}

SCENARIO(set_in_last_destructor_round, "") {
    pthread_key_create(&key, count_down);
    join(delegate(arm_key));
}

static int c11_worker(void *argument) { return argument ? 0 : -7; }

SCENARIO(c11_thread, "omitted-set says=c11_worker") {
    thrd_t thread;
    int result;
    thrd_create(&thread, c11_worker, NULL);
    CHECK(thrd_join(thread, &result) == thrd_success && result == -7);
    vow_new(&flag);
    vow_move(&flag);
    thrd_create(&thread, c11_worker, NULL);
    thrd_join(thread, NULL);
}

SCENARIO(failed_create_keeps_promises, "") {
    pthread_attr_t huge;
    pthread_t thread;
    pthread_attr_init(&huge);
    pthread_attr_setstacksize(&huge, (size_t)1 << 60);
    vow_new(&flag);
    vow_move(&flag);
    CHECK(pthread_create(&thread, &huge, idle, NULL) != 0);
    join(launch(idle, NULL));
    vow_set(&flag);
}

static void *stranger(void *argument) {
    vow_set(&flag); // blame
    return argument;
}

SCENARIO(set_by_stranger, "bad-set says=stranger") {
    vow_new(&flag);
    join(launch(stranger, NULL));
}

SCENARIO(set_twice, "bad-set says=already") {
    vow_new(&flag);
    vow_set(&flag); // blame
    vow_set(&flag); // blame
}

SCENARIO(set_undeclared, "bad-set says=`other`,never") { vow_set(&other); }
SCENARIO(set_null, "bad-set says=NULL") { vow_set(NULL); }
SCENARIO(new_null, "says=notice,NULL") { vow_new(NULL); }
SCENARIO(move_undeclared, "bad-move") { vow_move(&other); }

SCENARIO(move_twice, "bad-move") {
    delegate(sleep_forever);
    vow_move(&flag); // blame
}

SCENARIO(renewed, "omitted-set says=again") {
    vow_new(&flag); // blame
    vow_new(&flag); // blame
}

/* Only the index by address can tell: the handle in the object is gone. */
SCENARIO(renewed_after_clearing, "omitted-set says=again") {
    vow_promise promise;
    vow_promise_init(&promise); // blame
    memset(&promise, 0, sizeof promise);
    vow_promise_init(&promise); // blame
    vow_promise_set(&promise, NULL);
}

SCENARIO(destroyed, "omitted-set says=destroyed") {
    vow_new(&cond);
    pthread_cond_destroy(&cond); // blame
}

SCENARIO(ordinary_after_set, "") {
    vow_new(semaphore(&done));
    vow_new(&cond);
    vow_new(&flag);
    for (int i = 0; i < 2; i++) {
        sem_post(&done);
        pthread_cond_signal(&cond);
        vow_drop(&flag);
    }
    sem_destroy(&done);
}

static void *reader(void *target) {
    announce_sleep();
    return (void *)(intptr_t)vow_promise_get((vow_promise *)target, NULL);
}

SCENARIO(dropped_under_waiter, "omitted-set says=dropped on_finding=continue prints=recovered") {
    vow_promise_init(&promise);
    pthread_t thread = launch(reader, &promise);
    await_sleeper();
    vow_drop(&promise); // blame
    CHECK((intptr_t)join(thread) == EOWNERDEAD);
    puts("recovered");
}

static void rescue(const vow_unfulfilled *promises, size_t count, void *context) {
    CHECK(count == 2 && context == &flag && promises[0].line > 0);
    for (size_t i = 0; i < count; i++)
        if (!strcmp(promises[i].name, "&second")) vow_promise_fail(&second, EIO);
}

SCENARIO(several_bugs, "omitted-set deadlock bad-set on_finding=continue prints=recovered") {
    vow_on_unfulfilled(rescue, &flag);
    vow_promise_init(&promise);
    vow_promise_init(&second);
    vow_move(&promise, &second);
    launch(forgetful, NULL);
    CHECK(vow_promise_get(&promise, NULL) == EOWNERDEAD);
    CHECK(vow_promise_try_get(&promise, NULL) == EOWNERDEAD);
    CHECK(vow_promise_get(&second, NULL) == EIO);
    vow_promise_init(&promise);
    CHECK(vow_promise_get(&promise, NULL) == EDEADLK);
    CHECK(vow_promise_set(&promise, NULL) == 0);
    CHECK(vow_promise_set(&promise, NULL) == EALREADY);
    puts("recovered");
}

SCENARIO(aborts, "bad-set on_finding=abort") { vow_set(&other); }

SCENARIO(child_inherits_no_debt, "") {
    int status;
    vow_new(&flag);
    vow_new(&other);
    pid_t child = fork();
    vow_set(&flag);
    if (!child) exit(0);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    vow_set(&other);
}

SCENARIO(posted_by_another_process, "") {
    sem_t *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(shared, 1, 0);
    vow_new(shared);
    if (!fork()) _exit(sem_post(shared));
    sem_wait(shared);
}

SCENARIO(promise_results, "alone") {
    void *value = NULL;
    vow_promise_init(&promise);
    CHECK(vow_promise_try_get(&promise, &value) == EAGAIN);
    CHECK(vow_promise_timed_get(&promise, &value, (&(struct timespec){1, 0})) == ETIMEDOUT);
    CHECK(vow_promise_timed_get(&promise, &value, (&(struct timespec){1, -1})) == EINVAL);
    CHECK(vow_promise_fail(&promise, 0) == EINVAL);
    pthread_t thread = launch(reader, &promise);
    await_sleeper();
    vow_promise_set(&promise, &flag);
    CHECK(!join(thread) && vow_promise_get(&promise, &value) == 0 && value == &flag);
}

static pthread_key_t stubborn;
static int destructor_calls;

static void arm_again(void *value) {
    destructor_calls++;
    pthread_setspecific(stubborn, value);
}

static void *arm_stubborn(void *argument) {
    pthread_setspecific(stubborn, &stubborn);
    return argument;
}

SCENARIO(no_extra_destructor_round, "alone") {
    pthread_key_create(&stubborn, arm_again);
    join(launch(arm_stubborn, NULL));
    CHECK(destructor_calls == PTHREAD_DESTRUCTOR_ITERATIONS);
}
