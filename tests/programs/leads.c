/* Hangs that vow cannot prove, or whose proof is not the whole story, for the tests of a report's
 * opening. A comment in capitals marks a line that a test looks for. */
#include "scenario.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#define APART __attribute__((noinline))

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER, work = PTHREAD_COND_INITIALIZER;
static sem_t done, jobs;
static volatile long flag;
static int ends[2];

static void say_ready(void) { CHECK(write(STDOUT_FILENO, "\n", 1) == 1); }

static void *tick(void *argument) {
    for (;;) usleep(700000);
    return argument;
}

/* Each thread starts here, as in many a library. */
static void *ignition(void *routine) {
    void (*body)(void);
    memcpy(&body, &routine, sizeof body);
    body();
    flag += 0;
    return NULL;
}

static APART pthread_t start(void (*body)(void)) {
    void *routine;
    memcpy(&routine, &body, sizeof body);
    return launch(ignition, routine);
}

static APART void wait_on(pthread_cond_t *cond) {
    pthread_mutex_lock(&lock);
    announce_sleep();
    pthread_cond_wait(cond, &lock);
    pthread_mutex_unlock(&lock);
}

static APART void signal_on(pthread_cond_t *cond) {
    pthread_mutex_lock(&lock);
    pthread_cond_signal(cond);
    pthread_mutex_unlock(&lock);
}

static APART void idle_worker(void) {
    for (;;) wait_on(&work); /* IDLE */
}

static void start_idle_worker(void) {
    start(idle_worker);
    await_sleeper();
}

static APART void writer(void) {
    signal_on(&changed); /* LAST_SIGNAL */
    flag = 1;
}

static APART void take_buffer(void) {
    say_ready();
    wait_on(&changed); /* VICTIM */
    flag = 2;
}

SCENARIO(writer_returns_early, "") {
    launch(tick, NULL);
    for (int i = 0; i < 3; i++) start_idle_worker();
    join(start(writer));
    take_buffer();
}

static APART void set_up(void) { flag = 1; }

/* The thread that ended did its job, and was joined. */
SCENARIO(shutdown_wakes_too_early, "") {
    launch(tick, NULL);
    join(start(set_up));
    signal_on(&work); /* EARLY */
    pthread_t worker = start(idle_worker);
    await_sleeper();
    say_ready();
    join(worker);
}

SCENARIO(waits_after_a_join, "") {
    launch(tick, NULL);
    join(start(set_up));
    say_ready();
    sem_wait(semaphore(&done));
}

static APART void push(void) {
    signal_on(&work);
    flag = 1;
}

/* Which caller gave the last of very many equal signals is not known. */
SCENARIO(last_of_many_signals, "") {
    for (long i = strtol(program_words[2], NULL, 10); i; i--) push();
    signal_on(&work); /* LAST_OF_MANY */
    start_idle_worker();
    sem_wait(semaphore(&done));
}

static void *listen_to_client(void *argument) {
    announce_sleep();
    CHECK(read(ends[0], &(char){0}, 1) == 1);
    return argument;
}

SCENARIO(destroys_beside_a_client, "") {
    CHECK(!pipe(ends));
    if (!fork()) tick(NULL);
    close(ends[1]);
    launch(listen_to_client, NULL);
    await_sleeper();
    start_idle_worker();
    say_ready();
    pthread_cond_destroy(&work); /* DESTROY */
    flag = 1;
}

static void *set_without_a_signal(void *argument) {
    await_sleeper();
    pthread_mutex_lock(&lock);
    vow_set(&changed); /* SET */
    pthread_mutex_unlock(&lock);
    say_ready();
    return argument;
}

SCENARIO(sets_without_a_signal, "") {
    launch(tick, NULL);
    vow_new(&changed);
    hand(&changed, set_without_a_signal, NULL);
    wait_on(&changed);
}

static void *set_three_rounds(void *argument) {
    for (int n = 0; n < 3; n++) vow_set(vow_nth(&flag, n)); /* ROUND_SET */
    announce_sleep();
    return sleep_forever(argument);
}

static void await_named(vow_object name) {
    vow_get_begin(name);
    say_ready();
    wait_on(&changed);
}

SCENARIO(round_is_set_before_its_wait, "") {
    launch(tick, NULL);
    for (int n = 0; n < 3; n++) vow_new(vow_nth(&flag, n)), vow_move(vow_nth(&flag, n));
    launch(set_three_rounds, NULL);
    await_sleeper();
    await_named(vow_nth(&flag, 1));
}

/* As a worker that waits for its next job. */
SCENARIO(name_was_set_in_an_earlier_round, "") {
    launch(tick, NULL);
    vow_new(&flag);
    vow_set(&flag);
    await_named(&flag);
}

SCENARIO(round_was_awaited_for_an_earlier_file, "") {
    launch(tick, NULL);
    vow_new(vow_nth(&flag, 0));
    vow_get_begin(vow_nth(&flag, 0));
    vow_set(vow_nth(&flag, 0));
    vow_get_end();
    await_named(vow_nth(&flag, 0));
}

SCENARIO(callback_never_comes, "") {
    launch(tick, NULL);
    vow_new(&flag);
    vow_offer(&flag, NULL); /* OFFER */
    await_named(&flag);
}

static void *refill(void *argument) {
    for (;;) sem_wait(&jobs), sem_post(&done);
    return argument;
}

static void *leave_early(void *argument) { return argument; }

SCENARIO(holder_has_left_a_cycle, "") {
    semaphore(&jobs), semaphore(&done);
    vow_new_any(&jobs, 1);
    vow_new_any(&done, 2);
    join(hand(&done, leave_early, NULL));
    hand(&done, refill, NULL);
    sem_wait(&done);
}

SCENARIO(spins_on_a_flag, "") {
    launch(tick, NULL);
    say_ready();
    while (!flag) continue; /* SPIN */
}

static APART long read_request(void) {
    return poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1) < 0 || read(ends[0], &(char){0}, 1);
}

SCENARIO(spins_at_the_end_of_a_socket, "") {
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends) && !close(ends[1]));
    say_ready();
    while (!read_request()) continue;
}

/* These two look like spins, and make progress. */
SCENARIO(computes, "") {
    say_ready();
    for (volatile double sum = 1; sum > 0;) sum += 1;
}

SCENARIO(copies, "") {
    char block[512];
    int from = open("/dev/zero", O_RDONLY), to = open("/dev/null", O_WRONLY);
    say_ready();
    while (read(from, block, sizeof block) > 0) CHECK(write(to, block, sizeof block) > 0);
}

/* It never sleeps until it has had its input, and any stop must leave its calls as they were. */
SCENARIO(polls_without_sleeping, "") {
    struct epoll_event event = {.events = EPOLLIN};
    int set = epoll_create1(0), count;
    CHECK(!epoll_ctl(set, EPOLL_CTL_ADD, STDIN_FILENO, &event));
    say_ready();
    for (long turn = 1; !(count = epoll_wait(set, &event, 1, turn % 400000 ? 0 : 20)); turn++)
        continue;
    CHECK(count == 1);
}

static void reload(int number) {
    pthread_mutex_lock(&lock); /* NOLINT(bugprone-signal-handler): that is the bug */
    flag = number;
}

SCENARIO(handler_takes_the_lock, "") {
    signal(SIGUSR1, reload);
    pthread_mutex_lock(&lock);
    raise(SIGUSR1); /* INTERRUPTED */
    flag = 1;
}

SCENARIO(handler_stands_in_the_way, "") {
    signal(SIGINT, dawdle);
    say_ready();
    sem_wait(semaphore(&done));
}

static APART void forwards(void) {
    pthread_mutex_lock(&lock);
    sem_post(&done);
    sem_wait(&jobs);
    pthread_mutex_lock(&other);
    flag = 1;
}

static APART void backwards(void) {
    pthread_mutex_lock(&other);
    sem_wait(&done);
    sem_post(&jobs);
    pthread_mutex_lock(&lock);
    flag = 1;
}

SCENARIO(cycle_behind_a_wrapper, "") {
    semaphore(&done), semaphore(&jobs);
    start(forwards);
    join(start(backwards));
}

static APART void decoy(int depth) { /* NOLINT(misc-no-recursion) */
    if (depth) decoy(depth - 1);
    flag += 0;
}

/* The array lies over the decoy's return addresses. Input ends the wait, which must not fail. */
static APART void receive(int size, int descriptor) {
    struct epoll_event events[size];
    int set = epoll_create1(0);
    *events = (struct epoll_event){.events = EPOLLIN};
    CHECK(!epoll_ctl(set, EPOLL_CTL_ADD, descriptor, events));
    say_ready();
    if (!strcmp(program_words[2], "read")) CHECK(read(descriptor, events, 1) == 1);
    if (!strcmp(program_words[2], "poll"))
        CHECK(poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, -1) == 1);
    if (!strcmp(program_words[2], "epoll")) CHECK(epoll_wait(set, events, 1, -1) == 1);
    if (!strcmp(program_words[2], "timed")) CHECK(epoll_wait(set, events, 1, 900000) == 1);
}

static APART void serve(int descriptor) {
    decoy(40);
    receive(50 + (int)flag, descriptor);
    flag = 1;
}

SCENARIO(array_over_old_frames, "") { serve(STDIN_FILENO); }

SCENARIO(array_in_a_stall, "") {
    CHECK(!pipe(ends));
    serve(ends[0]);
}

static APART _Noreturn void give_up(int a, int b, int c, int d, int e, int f, int g) {
    exit(a + b + c + d + e + f + g);
}

static APART void check_and_wait(int size) {
    if (size < 0) give_up(size, size, size, size, size, size, size);
    say_ready();
    poll(NULL, 0, 900000);
    flag = 1;
}

SCENARIO(after_a_call_that_never_returns, "") {
    decoy(40);
    check_and_wait((int)flag);
    flag = 1;
}

SCENARIO(has_a_test_name, "") {
    setenv("PYTEST_CURRENT_TEST", program_words[2], 1);
    int kept = dup(STDERR_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDERR_FILENO); /* as pytest does, to capture it */
    say_ready();
    pthread_mutex_lock(&lock);
    flag = pthread_mutex_lock(&lock) + kept; /* RELOCK */
}

SCENARIO(many_processes, "") {
    for (int i = 0; i < 12 && fork(); i++) continue;
    launch(tick, NULL);
    for (int i = 0; i < 20; i++) start_idle_worker();
    sem_wait(semaphore(&done));
}
