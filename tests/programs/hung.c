/* Programs that hang, for the tests of the command. Each prints a line once nothing more will
 * happen. */
#include "scenario.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
static sem_t ready;
static int ends[2];
static char byte;

static void say_ready(void) { CHECK(write(STDOUT_FILENO, "\n", 1) == 1); }

static void *take_both(void *argument) {
    pthread_mutex_lock(&second);
    sem_post(&ready);
    pthread_mutex_lock(&first);
    return argument;
}

static pthread_t start_and_await(void *(*routine)(void *)) {
    pthread_t thread = launch(routine, semaphore(&ready));
    sem_wait(&ready);
    say_ready();
    return thread;
}

SCENARIO(mutexes, "") {
    keep_alive();
    pthread_mutex_lock(&first);
    start_and_await(take_both);
    pthread_mutex_lock(&second);
}

static void *read_table(void *argument) {
    sem_post(&ready);
    pthread_rwlock_rdlock(&table);
    return argument;
}

static void *write_table(void *argument) {
    sem_post(&ready);
    pthread_rwlock_wrlock(&table);
    return argument;
}

SCENARIO(join_a_reader, "") {
    pthread_rwlock_wrlock(&table);
    join(start_and_await(read_table));
}

SCENARIO(join_a_writer, "") {
    pthread_rwlock_wrlock(&table);
    join(start_and_await(write_table));
}

static void *keep_first(void *argument) {
    pthread_mutex_lock(&first);
    sem_post(&ready);
    return argument;
}

SCENARIO(holder_has_ended, "") {
    join(start_and_await(keep_first));
    pthread_mutex_lock(&first);
}

static void *idle_worker(void *argument) {
    pthread_mutex_lock(&second);
    for (;;) pthread_cond_wait(&work, &second);
    return argument;
}

/* Its buffer has old return addresses in it. */
static __attribute__((noinline)) void read_slowly(void) {
    char buffer[3000];
    CHECK(read(ends[0], buffer, sizeof buffer) > 0);
}

static void *fetch(void *argument) {
    pthread_mutex_lock(&first);
    sem_post(&ready);
    dprintf(ends[1], "%.0s", "");
    read_slowly();
    return argument;
}

static void start_workers(long count) {
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, (size_t)128 * 1024);
    for (pthread_t thread; count--;) CHECK(pthread_create(&thread, &small, idle_worker, NULL) == 0);
}

/* The handler keeps this from being proved. */
SCENARIO(crowd, "") {
    signal(SIGUSR1, dawdle);
    CHECK(pipe(ends) == 0);
    start_workers(program_words[2] ? strtol(program_words[2], NULL, 10) : 0);
    start_and_await(fetch);
    pthread_mutex_lock(&first);
}

/* A hundred processes wait on a hundred descriptors each. Only their parent, which wakes one of
 * them now and then, keeps each from being stuck. */
SCENARIO(many_descriptors, "") {
    for (int i = 0; i < 100; i++) {
        CHECK(!pipe(ends));
        if (!fork()) {
            struct pollfd events[100] = {{ends[0], POLLIN, 0}};
            CHECK(dup2(ends[0], events[0].fd = 3) == 3);
            for (int other = 4; other < 110; other++) close(other);
            for (int j = 1; j < 100; j++) events[j] = (struct pollfd){eventfd(0, 0), POLLIN, 0};
            while (poll(events, 100, -1) > 0 && read(3, &(char){0}, 1) > 0) continue;
            _exit(0);
        }
        close(ends[0]);
    }
    say_ready();
    while (!usleep(300000)) CHECK(write(ends[1], "", 1) == 1);
}

/* The process is busy, and all but one of its threads are idle. */
SCENARIO(busy_crowd, "") {
    start_workers(strtol(program_words[2], NULL, 10));
    say_ready();
    for (;;) usleep(1000);
}

/* The handler keeps this from being proved. */
SCENARIO(full_pipe, "") {
    signal(SIGUSR1, dawdle);
    CHECK(pipe(ends) == 0);
    say_ready();
    if (!fork())
        for (close(ends[0]);;) CHECK(write(ends[1], &byte, 1) == 1);
    close(ends[1]);
    wait(NULL);
}

static void read_while_child_sleeps(int own, int childs) {
    if (!fork()) {
        if (own != childs) close(own);
        sleep_forever(NULL);
    }
    if (own != childs) close(childs);
    say_ready();
    CHECK(read(own, &(uint64_t){0}, sizeof(uint64_t)) > 0);
}

SCENARIO(socket_pair, "") {
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    read_while_child_sleeps(ends[0], ends[1]);
}

SCENARIO(event_counter, "") {
    int counter = eventfd(0, 0);
    read_while_child_sleeps(counter, counter);
}

static void lock_file(bool by_flock) {
    int file = open("locked", O_RDWR | O_CREAT, 0600);
    CHECK(!(by_flock ? flock(file, LOCK_EX)
                     : fcntl(file, F_SETLKW, &(struct flock){.l_type = F_WRLCK})));
}

static void lock_behind_child(bool by_flock) {
    CHECK(pipe(ends) == 0);
    if (!fork()) {
        lock_file(by_flock);
        CHECK(write(ends[1], "", 1) == 1);
        sleep_forever(NULL);
    }
    CHECK(read(ends[0], &byte, 1) == 1);
    say_ready();
    lock_file(by_flock);
}

SCENARIO(whole_file_lock, "") { lock_behind_child(true); }
SCENARIO(record_lock, "") { lock_behind_child(false); }

/* A stop would make this call fail. */
SCENARIO(event_loop, "") {
    struct epoll_event event = {.events = EPOLLIN};
    int set = epoll_create1(0);
    CHECK(epoll_ctl(set, EPOLL_CTL_ADD, STDIN_FILENO, &event) == 0);
    say_ready();
    CHECK(epoll_wait(set, &event, 1, -1) == 1);
}

SCENARIO(spinner, "") {
    say_ready();
    while (!__atomic_load_n(&byte, __ATOMIC_RELAXED)) continue;
}

SCENARIO(undumpable, "") {
    prctl(PR_SET_DUMPABLE, 0);
    say_ready();
    usleep(600000);
}

SCENARIO(parked, "") {
    say_ready();
    sem_wait(semaphore(&ready));
}

static __attribute__((noinline)) void lock_or_die(void) { CHECK(pthread_mutex_lock(&first) == 0); }

static __attribute__((noinline)) void reload(void) {
    lock_or_die(); /* first in reload */
    lock_or_die();
    puts("reloaded");
}

static __attribute__((noinline)) void evict(void) {
    lock_or_die();
    lock_or_die();
    puts("evicted");
}

SCENARIO(reload_relocks, "") { reload(); }
SCENARIO(evict_relocks, "") { evict(); }

static void *take_first(void *argument) {
    sem_post(&ready);
    pthread_mutex_lock(&first);
    return argument;
}

/* The mutex names the parent's id, which glibc in the child still takes for the main thread's. */
SCENARIO(holder_after_raw_clone, "") {
    first = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    if (syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)) _exit(wait(NULL) < 0);
    pthread_mutex_lock(&first);
    start_and_await(take_first);
    pause();
}

static void *flush_all(void *argument) {
    announce_sleep();
    fflush(NULL);
    return argument;
}

/* fflush holds the lock of libc's list of streams, which no stream points to. */
SCENARIO(list_of_streams, "") {
    flockfile(stdout);
    launch(flush_all, NULL);
    await_sleeper();
    fclose(fopen("/dev/null", "r"));
}

SCENARIO(omits_then_misuses, "") {
    semaphore(&ready);
    vow_new(&ready);
    join(hand(&ready, idle, NULL));
    vow_set(&byte);
    say_ready();
    sem_wait(&ready);
}

static void *hold_for_a_moment(void *argument) {
    pthread_mutex_lock(&first);
    usleep(100);
    pthread_mutex_unlock(&first);
    return argument;
}

static void *start_holders(void *argument) {
    for (;;) join(launch(hold_for_a_moment, NULL));
    return argument;
}

/* This one never hangs: the mutex always has waiters, and a holder that is younger than any
 * listing. */
SCENARIO(relay_of_holders, "") {
    first = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    start_workers(200);
    for (int i = 0; i < 60; i++) launch(start_holders, NULL);
    say_ready();
    pause();
}

SCENARIO(inheriting_mutex, "") {
    pthread_mutexattr_t inherits;
    pthread_mutexattr_init(&inherits);
    pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&first, &inherits);
    pthread_mutex_lock(&first);
    start_and_await(take_first);
    pthread_mutex_lock(&second);
    pthread_cond_wait(&work, &second);
}

static void retry_for_ever(const void *wanted) {
    enum { SECOND_NS = 1000000000, STEP_NS = 5000000 };
    sem_t never;
    semaphore(&never);
    vow_block_begin(wanted);
    for (struct timespec soon; !clock_gettime(CLOCK_REALTIME, &soon);
         sem_timedwait(&never, &soon)) {
        soon.tv_sec += (soon.tv_nsec + STEP_NS) / SECOND_NS;
        soon.tv_nsec = (soon.tv_nsec + STEP_NS) % SECOND_NS;
    }
}

static void *retry_for_first(void *argument) {
    retry_for_ever(&first);
    return argument;
}

SCENARIO(cycle_of_retried_waits, "") {
    vow_new(&first);
    vow_new(&second);
    hand(&second, retry_for_first, NULL);
    say_ready();
    retry_for_ever(&second);
}
