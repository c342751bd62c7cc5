/* Hangs through pipes, sockets, event loops, children and file locks. ways_out.c has the correct
 * programs that look like them. */
#include "processes.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

static void fill_pipe(void) {
    close(ends[0]);
    _exit(write(ends[1], plenty, sizeof plenty) < 0); // blame
}

SCENARIO(parent_waits_before_it_reads, "deadlock outside no_core says=2_processes,full_pipe") {
    open_pipe();
    pid_t child = spawn(fill_pipe);
    close(ends[1]);
    waitpid(child, NULL, 0); // blame
}

static void read_to_the_end(void) {
    while (read_byte(ends[0])) continue; // blame
}

SCENARIO(reader_kept_the_write_end, "stall outside no_core says=only_this_process,wait4") {
    open_pipe();
    pid_t child = spawn(read_to_the_end);
    close(ends[1]);
    waitpid(child, NULL, 0);
}

static void fill_and_await_parent(void) {
    close(ends[0]);
    signal(SIGPIPE, SIG_IGN);
    _exit(write(ends[1], plenty, sizeof plenty) < 0);
}

SCENARIO(both_ends_of_a_socket_write, "deadlock outside no_core says=Unix_socket") {
    open_pair(SOCK_STREAM);
    spawn(fill_and_await_parent);
    close(ends[1]);
    CHECK(write(ends[0], plenty, sizeof plenty)); // blame
}

static void await_parent(void) {
    close(ends[0]);
    await_input(ends[1]);
}

static void wait_for_each_other_on(int type) {
    fd_set set;
    open_pair(type);
    spawn(await_parent);
    close(ends[1]);
    FD_ZERO(&set);
    FD_SET(ends[0], &set);
    select(ends[0] + 1, &set, NULL, NULL, NULL);
}

SCENARIO(both_await_a_datagram, "deadlock outside no_core") { wait_for_each_other_on(SOCK_DGRAM); }
SCENARIO(both_await_a_packet, "deadlock outside no_core") {
    wait_for_each_other_on(SOCK_SEQPACKET);
}

SCENARIO(parent_polls_a_pidfd, "deadlock outside no_core says=for_the_end_of_process") {
    open_pair(SOCK_STREAM);
    int child = (int)syscall(SYS_pidfd_open, spawn(await_parent), 0);
    if (child < 0) skip();
    await_input(child);
}

static void *run_loop(void *set) {
    await_event(*(int *)set);
    return NULL;
}

SCENARIO(loop_with_nothing_armed, "stall outside no_core says=run_loop,not_armed,eventfd") {
    int inner = watch(epoll_create1(0), timerfd_create(CLOCK_MONOTONIC, 0)),
        outer = watch(watch(epoll_create1(0), eventfd(0, 0)), inner);
    launch(run_loop, &outer);
    join(launch(run_loop, &outer));
}

SCENARIO(loop_with_an_empty_set, "stall outside no_core says=empty_set") {
    await_event(epoll_create1(0));
}

SCENARIO(loop_with_many_descriptors, "stall outside no_core says=897_more") {
    int set = epoll_create1(0);
    for (int i = 0; i < 900; i++) watch(set, eventfd(0, 0));
    await_event(set);
}

static int first[2], second[2];

static void lock_second_then_first(void) {
    close(first[0]);
    close(second[0]);
    flock(second[1], LOCK_EX);
    write_byte(ends[1]);
    flock(first[1], LOCK_SH); // blame
}

SCENARIO(file_locks_are_crossed, "deadlock outside no_core says=for_a_lock_on") {
    open_pipe();
    open_twice(first);
    open_twice(second);
    flock(first[0], LOCK_EX);
    spawn(lock_second_then_first);
    close(second[1]);
    read_byte(ends[0]);
    flock(second[0], LOCK_EX); // blame
}

static void lock_record(void) { _exit(lockf(first[1], F_LOCK, 0)); }

SCENARIO(child_needs_its_parents_record_lock, "deadlock outside no_core says=fcntl") {
    open_twice(first);
    CHECK(!lockf(first[0], F_LOCK, 0));
    waitpid(spawn(lock_record), NULL, 0);
}

SCENARIO(process_locks_a_file_twice, "stall outside no_core says=only_this_process_holds") {
    struct flock range = {.l_type = F_WRLCK, .l_start = 5, .l_len = 5};
    open_twice(first);
    fcntl(first[0], F_OFD_SETLKW, &range);
    range.l_start = 9;
    fcntl(first[1], F_OFD_SETLKW, &range); // blame
}

/* Each waits for its child, and the last one for the first. */
SCENARIO(long_circle, "deadlock outside no_core says=20_processes") {
    open_pipe();
    int depth = 0;
    for (; depth < 19 && !fork(); depth++) close(ends[1]);
    if (depth == 19) read_byte(ends[0]);
    wait(NULL);
}

static void end_at_once(void) {}

static void await_post(void) {
    static sem_t never;
    sem_wait(semaphore(&never));
}

SCENARIO(zombie_cannot_act, "stall outside grace=600") {
    spawn(end_at_once);
    await_post();
}

static void close_late_and_poll(void) {
    pid_t parent = getppid();
    close(ends[0]);
    usleep(500000);
    close(ends[1]);
    while (getppid() == parent) usleep(20000);
}

SCENARIO(last_writer_closes_and_goes_on, "stall outside no_core grace=0.2") {
    open_pipe();
    spawn(close_late_and_poll);
    read_byte(ends[0]);
}

/* The rest are only hangs if nothing comes from outside the run. */

SCENARIO(both_have_handlers, "stall outside no_core self_contained says=await_post,rests_on") {
    handle(SIGINT);
    handle(SIGALRM);
    waitpid(spawn(await_post), NULL, 0);
}

SCENARIO(circle_with_handlers, "deadlock outside no_core self_contained says=rests_on") {
    handle(SIGTERM);
    open_pair(SOCK_STREAM);
    waitpid(spawn(await_parent), NULL, 0);
}

static void *await_signal(void *set) {
    sigwaitinfo(set, NULL);
    return NULL;
}

static void *read_signal(void *set) {
    await_input(signalfd(-1, set, 0));
    return NULL;
}

static void *poll_nothing(void *unused) {
    poll(NULL, 0, -1);
    return unused;
}

SCENARIO(nobody_sends_a_signal, "stall outside no_core self_contained says=4_threads") {
    sigset_t set = block(SIGUSR1);
    launch(await_signal, &set);
    launch(read_signal, &set);
    launch(poll_nothing, NULL);
    pause();
}

SCENARIO(nobody_connects, "stall outside no_core self_contained says=TCP_socket_on") {
    int local = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(!bind(local, &(struct sockaddr){.sa_family = AF_UNIX}, sizeof(sa_family_t)));
    CHECK(!listen(local, 1));
    await_event(watch(watch(epoll_create1(0), local), bind_to_loopback(SOCK_STREAM)));
}

static void serve(void) { CHECK(accept(bind_to_loopback(SOCK_STREAM), NULL, NULL)); }

SCENARIO(test_hangs_beside_an_idle_server, "stall outside no_core self_contained says=serve") {
    handle(SIGINT);
    pid_t server = spawn(serve);
    waitpid(spawn(await_post), NULL, 0);
    kill(server, SIGKILL);
    waitpid(server, NULL, 0);
}

static sem_t *shared;
static void await_shared(void) { sem_wait(shared); }

SCENARIO(both_await_a_shared_semaphore, "deadlock outside no_core self_contained says=it_shares") {
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(shared, 1, 0);
    spawn(await_shared);
    await_shared();
}

SCENARIO(alarm_was_cancelled, "stall outside no_core self_contained") {
    handle(SIGALRM);
    alarm(600);
    alarm(0);
    pause();
}

SCENARIO(alarm_has_gone_off, "stall outside no_core self_contained") {
    sigset_t set = block(SIGALRM);
    ualarm(1000, 0);
    sigwaitinfo(&set, NULL);
    pause();
}

static void read_own_pipe(void) {
    open_pipe();
    read_byte(ends[0]);
}

SCENARIO(alarm_does_not_survive_fork, "stall outside no_core grace=0.2") {
    alarm(600);
    waitpid(spawn(read_own_pipe), NULL, 0);
}
