/* Faults, and what a program may do to its surroundings. */
#include "scenario.h"

#include <sys/resource.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t ping;
static int turn;

static void hang(void) {
    pthread_mutex_lock(&lock);
    pthread_mutex_lock(&lock);
}

SCENARIO(surroundings_changed, "deadlock says=hang native no_core") {
    clearenv();
    CHECK(dup(STDERR_FILENO) > 0); /* or the reader of the pipe would see its end and leave */
    CHECK(chdir("/") == 0 && dup2(STDOUT_FILENO, STDERR_FILENO) == STDERR_FILENO);
    signal(SIGCHLD, SIG_IGN);
    hang();
}

SCENARIO(as_another_user, "elsewhere") {
    CHECK(setgid(65534) == 0 && setuid(65534) == 0);
    hang();
}

SCENARIO(no_descriptor_left, "deadlock says=hang native") {
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64});
    while (open("/dev/null", O_RDONLY) >= 0) continue;
    hang();
}

SCENARIO(exec_with_empty_environment, "deadlock native no_core") {
    execle(program_words[0], program_words[0], "surroundings_changed", NULL, (char *[]){NULL});
}

static void *spin_forks(void *argument) {
    for (int i = 0; i < 20; i++) {
        pid_t child = fork();
        if (!child) {
            vow_new(&turn);
            vow_set(&turn);
            _exit(0);
        }
        int status;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    return argument;
}

SCENARIO(fork_during_report, "bad-set on_finding=continue native") {
    pthread_t thread = launch(spin_forks, NULL);
    for (int i = 0; i < 5; i++) vow_set(&ping);
    join(thread);
}

static void limit_address_space(rlim_t bytes) {
    struct rlimit before;
    getrlimit(RLIMIT_AS, &before);
    setrlimit(RLIMIT_AS, &(struct rlimit){bytes, before.rlim_max});
}

SCENARIO(memory_runs_out, "says=reduced native unsanitized") {
    enum { COUNT = 2000000 };
    static char objects[COUNT];
    limit_address_space(32 << 20);
    for (int i = 0; i < COUNT; i++) vow_new(&objects[i]);
    for (int i = 0; i < COUNT; i++) vow_set(&objects[i]);
}

static void *keep_promise(void *promise) {
    pthread_barrier_wait(&barrier);
    vow_promise_set((vow_promise *)promise, NULL);
    return NULL;
}

/* The threads bring their own stacks, so only vow is short of memory for them. */
SCENARIO(no_memory_for_threads, "says=reduced native unsanitized") {
    enum { THREADS = 100, STACK = 64 * 1024 };
    static char stacks[THREADS][STACK];
    static vow_promise promises[THREADS];
    pthread_t threads[THREADS];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++) {
        pthread_attr_setstack(&attributes, stacks[i], STACK);
        vow_promise_init(&promises[i]);
        vow_move(&promises[i]);
        CHECK(pthread_create(&threads[i], &attributes, keep_promise, &promises[i]) == 0);
        if (!i) limit_address_space(0);
    }
    pthread_barrier_wait(&barrier);
    for (int i = 0; i < THREADS; i++)
        CHECK(!vow_promise_get(&promises[i], NULL) && !join(threads[i]));
}

static void *await_own(void *argument) {
    vow_promise own;
    vow_promise_init(&own);
    pthread_barrier_wait(&barrier);
    CHECK(vow_promise_get(&own, NULL) == EDEADLK);
    vow_promise_set(&own, NULL);
    return argument;
}

/* A copy, since two findings from the same lines count as one. */
static void *await_own_too(void *argument) {
    vow_promise other;
    vow_promise_init(&other);
    pthread_barrier_wait(&barrier);
    CHECK(vow_promise_get(&other, NULL) == EDEADLK);
    vow_promise_set(&other, NULL);
    return argument;
}

static void close_two_cycles(void) {
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t first = launch(await_own, NULL), second = launch(await_own_too, NULL);
    join(first);
    join(second);
}

SCENARIO(first_of_two_findings_ends_it, "deadlock no_hang") { close_two_cycles(); }

/* qemu makes the helper by a fork, which may inherit a lock of qemu's from a thread that is ending.
 */
SCENARIO(two_findings_at_once,
         "deadlock deadlock on_finding=continue says=`own`,`other` native no_hang") {
    close_two_cycles();
}

static pthread_t restarted;
static bool restarts;

static void *hold_a_while(void *argument) {
    pthread_mutex_lock(&lock);
    sem_post(&ping);
    linger();
    pthread_mutex_unlock(&lock);
    return argument;
}

static void restart_in_child(void) {
    if (!restarts) return;
    restarted = launch(hold_a_while, semaphore(&ping));
    sem_wait(&ping);
}

/* As a library does whose constructor runs before the shim's. */
static void register_early(void) { pthread_atfork(NULL, NULL, restart_in_child); }
__attribute__((section(".preinit_array"), used)) static void (*const early)(void) = register_early;

SCENARIO(fork_handler_starts_a_thread, "alone native") {
    int status;
    restarts = true;
    if (!fork()) {
        announce_sleep();
        pthread_mutex_lock(&lock);
        join(restarted);
        _exit(0);
    }
    CHECK(wait(&status) > 0 && status == 0);
}
