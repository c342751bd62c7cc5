/* Correct programs that look like those of processes.c: one for each way in which a wait can end
 * although the processes that it seems to depend on are stuck. With no grace, vow would report each
 * of them if it missed that way. in_flight.c has those for io_uring and the kernel's AIO. */
#include "processes.h"

#include <netinet/tcp.h>
#include <sched.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>

/* Longer than it takes vow to prove a hang. */
enum { A_WHILE_US = 900000 };
static const struct timeval A_WHILE = {0, A_WHILE_US};
static const struct itimerspec ONCE = {.it_value = {0, A_WHILE_US * 1000L}};

static void nap(void) { usleep(A_WHILE_US); }

static int armed_timer(void) {
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    CHECK(!timerfd_settime(timer, 0, &ONCE, NULL));
    return timer;
}

/* Pipes. The reader keeps a write end, so that it seems to wait for itself. */

static int link_ends[2];

static int pass_descriptor(ssize_t (*transfer)(int, struct msghdr *), int link, int descriptor) {
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof(int))];
    } control = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    struct msghdr message = {.msg_iov = &(struct iovec){&(char){0}, 1},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    memcpy(CMSG_DATA(&control.header), &descriptor, sizeof descriptor);
    CHECK(transfer(link, &message) == 1);
    memcpy(&descriptor, CMSG_DATA(&control.header), sizeof descriptor);
    return descriptor;
}

static ssize_t send_it(int link, struct msghdr *message) { return sendmsg(link, message, 0); }
static ssize_t receive_it(int link, struct msghdr *message) { return recvmsg(link, message, 0); }

static void receive_late(void) {
    nap();
    write_byte(pass_descriptor(receive_it, link_ends[1], -1));
}

SCENARIO(write_end_is_in_flight, "outside grace=0") {
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, link_ends));
    spawn(receive_late);
    open_pipe();
    pass_descriptor(send_it, link_ends[0], ends[1]);
    CHECK(read_byte(ends[0]));
}

static char path[64] = "/tmp/vow-fifo-XXXXXX";

static void open_path_late(void) {
    close(ends[0]);
    nap();
    CHECK(write(open(path, O_WRONLY | O_NOCTTY), "\n", 1) == 1);
}

SCENARIO(anyone_can_open_a_fifo, "outside grace=0") {
    close(mkstemp(path));
    CHECK(!unlink(path) && !mkfifo(path, 0600));
    ends[0] = open(path, O_RDWR);
    spawn(open_path_late);
    CHECK(read_byte(ends[0]) && !unlink(path));
}

static void enlarge_late(void) {
    close(ends[0]);
    nap();
    CHECK(fcntl(ends[1], F_SETPIPE_SZ, 2 * sysconf(_SC_PAGESIZE)) > 0);
}

SCENARIO(other_writer_enlarges_the_pipe, "outside grace=0") {
    open_pipe();
    int size = fcntl(ends[1], F_SETPIPE_SZ, 1);
    spawn(enlarge_late);
    CHECK(write(ends[1], plenty, (size_t)size + 1) == size + 1);
}

static void *write_late(void *unused) {
    nap();
    write_byte(ends[1]);
    return unused;
}

static void leave_it_to_a_thread(void) {
    launch(write_late, NULL);
    pthread_exit(NULL);
}

SCENARIO(writers_main_thread_has_ended, "outside unsanitized grace=0") {
    open_pipe();
    spawn(leave_it_to_a_thread);
    CHECK(read_byte(ends[0]));
    wait(NULL);
}

static sem_t unshared;

static void *write_from_own_table(void *unused) {
    if (unshare(CLONE_FILES)) skip();
    sem_post(&unshared);
    return write_late(unused);
}

static void hide_the_write_end(void) {
    semaphore(&unshared);
    pthread_t thread = launch(write_from_own_table, NULL);
    sem_wait(&unshared);
    close(ends[0]);
    close(ends[1]);
    join(thread);
}

SCENARIO(writer_has_its_own_table, "outside grace=0") {
    open_pipe();
    spawn(hide_the_write_end);
    CHECK(read_byte(ends[0]));
}

static void *read_own_pipe(void *unused) {
    open_pipe();
    read_byte(ends[0]);
    return unused;
}

SCENARIO(reader_is_cancelled, "outside unsanitized grace=0") {
    pthread_t thread = launch(read_own_pipe, NULL);
    nap();
    pthread_cancel(thread);
    join(thread);
}

static void signal_parent_late(void) {
    close(ends[0]);
    close(ends[1]);
    nap();
    kill(getppid(), SIGUSR1);
}

static void read_until_signalled(void) {
    handle(SIGUSR1);
    open_pipe();
    spawn(signal_parent_late);
    CHECK(!read_byte(ends[0]));
}

SCENARIO(handler_interrupts_a_read, "outside grace=0") { read_until_signalled(); }
SCENARIO(signal_comes_from_inside, "outside self_contained grace=0") { read_until_signalled(); }

static void *read_timer(void *unused) {
    announce_sleep();
    CHECK(read(ends[0], &(uint64_t){0}, sizeof(uint64_t)) > 0);
    return unused;
}

SCENARIO(number_is_reused_during_a_read, "outside grace=0") {
    int own[2];
    CHECK(!pipe(own));
    ends[0] = armed_timer();
    pthread_t reader = launch(read_timer, NULL);
    await_sleeper();
    if (dup(ends[0]) < 0 || dup2(own[0], ends[0]) < 0 || access("/proc/self/wchan", R_OK)) skip();
    join(reader);
}

static void relay_the_write_end(void) {
    struct timespec start, now;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (now = start; now.tv_sec < start.tv_sec + 2; clock_gettime(CLOCK_MONOTONIC, &now))
        if (fork() > 0) return;
    write_byte(ends[1]);
}

SCENARIO(writer_keeps_forking, "outside unsanitized grace=0") {
    open_pipe();
    spawn(relay_the_write_end);
    CHECK(read_byte(ends[0]));
}

/* Sockets. */

static void limit(int descriptor, int option) {
    CHECK(!setsockopt(descriptor, SOL_SOCKET, option, &A_WHILE, sizeof A_WHILE));
}

SCENARIO(socket_read_times_out, "outside grace=0") {
    open_pair(SOCK_STREAM);
    limit(ends[0], SO_RCVTIMEO);
    CHECK(!read_byte(ends[0]));
}

SCENARIO(socket_write_times_out, "outside grace=0") {
    open_pair(SOCK_STREAM);
    limit(ends[0], SO_SNDTIMEO);
    CHECK(write(ends[0], plenty, sizeof plenty));
}

SCENARIO(accept_times_out, "outside self_contained") {
    int server = bind_to_loopback(SOCK_STREAM);
    limit(server, SO_RCVTIMEO);
    CHECK(accept(server, NULL, NULL) < 0);
}

static void shut_down_late(void) {
    close(ends[1]);
    nap();
    shutdown(ends[0], SHUT_RD);
}

SCENARIO(other_reader_shuts_the_socket_down, "outside grace=0") {
    open_pair(SOCK_STREAM);
    spawn(shut_down_late);
    CHECK(!read_byte(ends[0]));
}

static struct sockaddr_un name;
static socklen_t name_size = sizeof name;

/* The kernel chooses the name. */
static int bind_to_a_name(int type) {
    int server = socket(AF_UNIX, type, 0);
    CHECK(!bind(server, &(struct sockaddr){.sa_family = AF_UNIX}, sizeof(sa_family_t)));
    CHECK(!getsockname(server, (void *)&name, &name_size));
    return server;
}

static void send_to_name_late(void) {
    close(ends[0]);
    nap();
    CHECK(sendto(socket(AF_UNIX, SOCK_DGRAM, 0), "", 1, 0, (void *)&name, name_size) == 1);
}

SCENARIO(anyone_can_send_to_a_name, "outside grace=0") {
    ends[0] = bind_to_a_name(SOCK_DGRAM);
    spawn(send_to_name_late);
    CHECK(read_byte(ends[0]));
}

SCENARIO(datagrams_to_another_fill_the_buffer, "outside grace=0") {
    int other = bind_to_a_name(SOCK_DGRAM);
    spawn(nap);
    close(other);
    open_pair(SOCK_DGRAM);
    while (sendto(ends[0], plenty, 60000, MSG_DONTWAIT, (void *)&name, name_size) > 0) {
    }
    write_byte(ends[0]);
}

static void connect_late(void) {
    close(ends[0]);
    nap();
    connect_to_server(SOCK_STREAM);
}

static void accept_a_late_client(void) {
    ends[0] = bind_to_loopback(SOCK_STREAM);
    spawn(connect_late);
    CHECK(accept(ends[0], NULL, NULL) >= 0);
}

SCENARIO(server_idles, "outside grace=0") { accept_a_late_client(); }
SCENARIO(client_comes_from_inside, "outside self_contained grace=0") { accept_a_late_client(); }

SCENARIO(kernel_defers_the_accept, "outside self_contained") {
    int server = bind_to_loopback(SOCK_STREAM);
    CHECK(!setsockopt(server, IPPROTO_TCP, TCP_DEFER_ACCEPT, &(int){1}, sizeof(int)));
    connect_to_server(SOCK_STREAM);
    CHECK(accept(server, NULL, NULL) >= 0);
}

/* The kernel holds corked data back for 200 ms, and so this takes several rounds. */
static void receive_corked(void (*await)(int)) {
    int server = bind_to_loopback(SOCK_STREAM), sender = connect_to_server(SOCK_STREAM),
        receiver = accept(server, NULL, NULL);
    CHECK(!setsockopt(sender, IPPROTO_TCP, TCP_CORK, &(int){1}, sizeof(int)));
    for (int round = 0; round < 6; round++) {
        write_byte(sender);
        await(receiver);
        CHECK(read_byte(receiver));
    }
}

SCENARIO(tcp_delivers_by_itself, "outside self_contained") { receive_corked(await_input); }

static void await_sigio(int descriptor) {
    sigset_t set = block(SIGIO);
    CHECK(!fcntl(descriptor, F_SETOWN, getpid()) && !fcntl(descriptor, F_SETFL, O_ASYNC));
    while (!poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, 0)) sigwaitinfo(&set, NULL);
}

SCENARIO(tcp_sends_sigio, "outside self_contained") { receive_corked(await_sigio); }

/* Kinds that are always open. */

SCENARIO(terminal_gets_input, "outside grace=0") {
    ends[0] = posix_openpt(O_RDWR | O_NOCTTY);
    if (ends[0] < 0) skip();
    CHECK(!unlockpt(ends[0]) && !ptsname_r(ends[0], path, sizeof path));
    spawn(open_path_late);
    CHECK(read_byte(ends[0]));
}

SCENARIO(inotify_sees_a_write, "outside grace=0") {
    close(mkstemp(path));
    ends[0] = inotify_init();
    CHECK(inotify_add_watch(ends[0], path, IN_MODIFY) >= 0);
    spawn(open_path_late);
    await_input(ends[0]);
    unlink(path);
}

SCENARIO(signalfd_gets_a_signal, "outside grace=0") {
    sigset_t set = block(SIGUSR1);
    ends[0] = ends[1] = signalfd(-1, &set, 0);
    spawn(signal_parent_late);
    await_input(ends[0]);
}

SCENARIO(sigwait_for_a_child_gets_another_signal, "outside grace=0") {
    sigset_t set = block(SIGUSR1);
    sigaddset(&set, SIGCHLD);
    open_pipe();
    spawn(signal_parent_late);
    sigwaitinfo(&set, NULL);
}

static void pause_until_killed(void) { pause(); }

SCENARIO(child_pauses_until_it_is_killed, "outside grace=0") {
    pid_t child = spawn(pause_until_killed);
    nap();
    kill(child, SIGKILL);
    wait(NULL);
}

/* Event loops. */

SCENARIO(timer_is_last_in_a_nested_set, "outside grace=0") {
    int inner = epoll_create1(0);
    for (int i = 0; i < 300; i++) watch(inner, eventfd(0, 0));
    await_input(watch(epoll_create1(0), watch(inner, armed_timer())));
}

/* The set keeps the timer, whose number then goes to an eventfd. */
SCENARIO(number_of_a_member_is_reused, "outside grace=0") {
    if (syscall(SYS_kcmp, getpid(), getpid(), 0, 1, 1)) skip();
    int timer = armed_timer(), set = watch(epoll_create1(0), timer);
    CHECK(dup(timer) >= 0 && dup2(eventfd(0, 0), timer) == timer);
    await_event(set);
}

static void arm_late(void) {
    nap();
    timerfd_settime(ends[0], 0, &(struct itimerspec){.it_value = {0, 1}}, NULL);
}

SCENARIO(child_arms_the_timer, "outside grace=0") {
    ends[0] = timerfd_create(CLOCK_MONOTONIC, 0);
    spawn(arm_late);
    await_input(ends[0]);
}

static void add_member_late(void) {
    nap();
    watch(ends[0], eventfd(1, 0));
    pause();
}

SCENARIO(child_adds_to_the_set, "outside grace=0") {
    ends[0] = epoll_create1(0);
    pid_t child = spawn(add_member_late);
    await_event(ends[0]);
    kill(child, SIGKILL);
    wait(NULL);
}

static void allow_descriptors(rlim_t count) {
    struct rlimit limits;
    getrlimit(RLIMIT_NOFILE, &limits);
    limits.rlim_cur = count;
    if (limits.rlim_max < count) limits.rlim_max = count;
    if (setrlimit(RLIMIT_NOFILE, &limits)) skip();
}

SCENARIO(timer_is_past_the_limit_of_a_poll, "outside grace=0") {
    enum { COUNT = 65537 };
    static struct pollfd events[COUNT];
    allow_descriptors(COUNT);
    for (int i = 0; i < COUNT; i++) events[i].fd = -1;
    events[0] = (struct pollfd){eventfd(0, 0), POLLIN, 0};
    events[COUNT - 1] = (struct pollfd){armed_timer(), POLLIN, 0};
    CHECK(poll(events, COUNT, -1) == 1);
}

SCENARIO(timer_is_past_an_fd_set, "outside grace=0") {
    enum { HIGH = 2000 };
    static unsigned long bits[HIGH / 64 + 1];
    allow_descriptors(HIGH + 1);
    CHECK(dup2(armed_timer(), HIGH) == HIGH);
    bits[0] = 1UL << eventfd(0, 0);
    bits[HIGH / 64] = 1UL << HIGH % 64;
    CHECK(syscall(SYS_pselect6, HIGH + 1, bits, NULL, NULL, NULL, NULL) == 1);
}

static void send_urgent_late(void) {
    int sender = connect_to_server(SOCK_STREAM);
    nap();
    CHECK(send(sender, "", 1, MSG_OOB) == 1);
}

SCENARIO(select_awaits_an_exception, "outside grace=0") {
    int server = bind_to_loopback(SOCK_STREAM);
    spawn(send_urgent_late);
    fd_set reads, exceptions;
    FD_ZERO(&reads);
    FD_ZERO(&exceptions);
    int bell = eventfd(0, 0), receiver = accept(server, NULL, NULL);
    FD_SET(bell, &reads);
    FD_SET(receiver, &exceptions);
    CHECK(select(FD_SETSIZE, &reads, NULL, &exceptions, NULL) == 1);
}

/* Children and locks. The child waits for its parent, so the two seem to be a circle. */

static void leave_an_orphan_late(void) {
    close(ends[0]);
    nap();
    spawn(nap);
}

static void start_grandchild_and_await_parent(void) {
    close(ends[1]);
    spawn(leave_an_orphan_late);
    read_byte(ends[0]);
}

SCENARIO(subreaper_adopts_an_orphan, "outside grace=0") {
    CHECK(!prctl(PR_SET_CHILD_SUBREAPER, 1));
    open_pipe();
    pid_t child = spawn(start_grandchild_and_await_parent);
    CHECK(wait(NULL) != child);
    close(ends[1]);
    while (wait(NULL) > 0) {
    }
}

static void await_parent(void) {
    close(ends[1]);
    read_byte(ends[0]);
}

static void trace_a_sibling(void) {
    if (ptrace(PTRACE_SEIZE, sleeper, NULL, NULL)) skip();
    open_pipe();
    spawn(await_parent);
    CHECK(wait(NULL) == sleeper);
}

static void allow_tracing_and_nap(void) {
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    nap();
}

SCENARIO(tracee_is_no_child, "outside unsanitized grace=0") {
    sleeper = spawn(allow_tracing_and_nap);
    await_thread(sleeper);
    spawn(trace_a_sibling);
    while (wait(NULL) > 0) continue;
}

static void unlock_late(void) {
    nap();
    flock(ends[0], LOCK_UN);
}

SCENARIO(sharer_of_a_lock_releases_it, "outside grace=0") {
    open_twice(ends);
    flock(ends[0], LOCK_EX);
    spawn(unlock_late);
    CHECK(!flock(ends[1], LOCK_EX));
}

/* The parent's own lock is on other bytes, although they have the same numbers. */
SCENARIO(range_is_relative_to_the_position, "outside grace=0") {
    struct flock range = {.l_type = F_WRLCK, .l_len = 1};
    char mapped[64];
    open_twice(ends);
    fcntl(ends[0], F_OFD_SETLK, &range);
    snprintf(mapped, sizeof mapped, "/proc/self/fd/%d", ends[0]);
    int third = open(mapped, O_RDWR);
    range.l_start = 9;
    fcntl(third, F_OFD_SETLK, &range);
    void *keeper = mmap(NULL, 1, PROT_READ, MAP_SHARED, third, 0); /* keeps the lock unseen */
    close(third);
    if (!fork()) {
        close(ends[0]);
        close(ends[1]);
        nap();
        _exit(0);
    }
    munmap(keeper, 1);
    lseek(ends[1], 9, SEEK_SET);
    range = (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_CUR, .l_len = 1};
    CHECK(!fcntl(ends[1], F_OFD_SETLKW, &range));
}

/* Timers, which nothing in /proc shows to be armed. */

static void await_death_by_alarm(void (*routine)(void)) {
    int status;
    CHECK(waitpid(spawn(routine), &status, 0) > 0 && WTERMSIG(status) == SIGALRM);
}

static void read_until_alarm(void) {
    alarm(1);
    read_own_pipe(NULL);
}

static void await_post_until_alarm(void) {
    sem_t never;
    ualarm(A_WHILE_US, 0);
    sem_wait(semaphore(&never));
}

static void read_until_timer(void) {
    timer_t timer;
    CHECK(!timer_create(CLOCK_MONOTONIC, NULL, &timer) && !timer_settime(timer, 0, &ONCE, NULL));
    read_own_pipe(NULL);
}

SCENARIO(reads_own_pipe, "elsewhere") { read_own_pipe(NULL); }

static void exec_with_alarm(void) {
    alarm(1);
    execl("/proc/self/exe", program_words[0], "reads_own_pipe", NULL);
}

SCENARIO(alarm_ends_a_reader, "outside grace=0") { await_death_by_alarm(read_until_alarm); }
SCENARIO(alarm_ends_a_waiter, "outside grace=0") { await_death_by_alarm(await_post_until_alarm); }
SCENARIO(timer_ends_a_reader, "outside grace=0") { await_death_by_alarm(read_until_timer); }
SCENARIO(alarm_survives_exec, "outside grace=0") { await_death_by_alarm(exec_with_alarm); }

static void park(void) {
    sem_t never;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    sem_wait(semaphore(&never));
}

static void await_parked_child_until_alarm(void) {
    alarm(1);
    waitpid(spawn(park), NULL, 0);
}

SCENARIO(alarm_ends_the_parent_of_a_parked_child, "outside grace=600") {
    await_death_by_alarm(await_parked_child_until_alarm);
}

static int cancel_alarm(void *unused) { return (void)unused, (int)alarm(0); }

SCENARIO(child_with_the_same_memory_cancels_its_alarm, "outside unsanitized self_contained") {
    sigset_t set = block(SIGALRM);
    alarm(1);
    waitpid(
        clone(cancel_alarm, plenty + sizeof plenty - 64, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL),
        NULL, 0);
    sigwaitinfo(&set, NULL);
}

SCENARIO(periodic_alarm_has_a_handler, "outside self_contained") {
    handle(SIGALRM);
    setitimer(ITIMER_REAL, &(struct itimerval){A_WHILE, {0, 1}}, NULL);
    for (int i = 0; i < 2; i++) pause();
}

SCENARIO(sigwait_takes_a_timers_signal, "outside self_contained") {
    timer_t timer;
    sigset_t set = block(SIGUSR1);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    CHECK(!timer_create(CLOCK_MONOTONIC, &event, &timer) && !timer_settime(timer, 0, &ONCE, NULL));
    sigwaitinfo(&set, NULL);
}

/* tests/command/test_processes.py provides the outside for these, or sees that they stay open. */

static int inherited(int position) { return (int)strtol(program_words[2 + position], NULL, 10); }

SCENARIO(polls_what_it_inherited, "elsewhere") { await_input(inherited(0)); }
SCENARIO(locks_a_path, "elsewhere") { CHECK(!flock(open(program_words[2], O_RDONLY), LOCK_EX)); }

SCENARIO(sends_its_write_end_out, "elsewhere") {
    int link = socket(AF_UNIX, SOCK_STREAM, 0);
    name.sun_family = AF_UNIX;
    snprintf(name.sun_path, sizeof name.sun_path, "%s", program_words[2]);
    CHECK(!connect(link, (void *)&name, sizeof name));
    open_pipe();
    pass_descriptor(send_it, link, ends[1]);
    close(link);
    CHECK(read_byte(ends[0]));
}

static void hide_and_write_late(void) {
    prctl(PR_SET_DUMPABLE, 0);
    write_late(NULL);
}

SCENARIO(writer_is_unreadable, "elsewhere") {
    open_pipe();
    spawn(hide_and_write_late);
    CHECK(read_byte(ends[0]));
}

SCENARIO(awaits_a_semaphore_in_a_file, "elsewhere") {
    sem_t *shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED,
                         open(program_words[2], O_RDWR), 0);
    if (program_words[3]) unlink(program_words[2]);
    sem_init(shared, 1, 0);
    sem_wait(shared);
}

SCENARIO(timer_awaits_a_change_of_the_clock, "elsewhere") {
    int timer = timerfd_create(CLOCK_REALTIME, 0);
    timerfd_settime(timer, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &(struct itimerspec){0},
                    NULL);
    await_input(timer);
}

SCENARIO(device_may_have_the_eventfd, "elsewhere") {
    CHECK(open("/dev/fd", O_PATH | O_NOFOLLOW) >= 0); /* vow goes by the name */
    await_input(eventfd(0, 0));
}

SCENARIO(selects_past_the_limit, "elsewhere") {
    enum { COUNT = 65537 };
    static unsigned long bits[COUNT / 64 + 1];
    bits[0] = 1UL << eventfd(0, 0);
    syscall(SYS_pselect6, COUNT, bits, NULL, NULL, NULL, NULL);
}
