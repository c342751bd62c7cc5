/* Wake-ups that are still in the kernel when their sender has ended or gone to sleep. */
#include "scenario.h"

#include <arpa/inet.h>
#include <linux/aio_abi.h>
#include <linux/futex.h>
#include <linux/io_uring.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

static int ends[2];
static uint64_t ticks; /* of the timer; also a futex word */

/* Longer than it takes vow to prove a stall or an omitted set. */
static const struct itimerspec A_WHILE = {.it_value = {0, 700000000}};

static void receive_byte(void) {
    char byte;
    vow_block_begin(ends);
    announce_sleep();
    CHECK(read(ends[0], &byte, 1) == 1);
    vow_block_end();
}

static void connect_over_loopback(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    ends[1] = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(!bind(listener, (void *)&address, sizeof address) && !listen(listener, 1));
    CHECK(!getsockname(listener, (void *)&address, &(socklen_t){sizeof address}));
    CHECK(!connect(ends[1], (void *)&address, sizeof address));
    ends[0] = accept(listener, NULL, NULL);
}

/* The kernel holds corked data back for 200 ms. */
static void *send_corked(void *unused) {
    linger();
    CHECK(!setsockopt(ends[1], IPPROTO_TCP, TCP_CORK, &(int){1}, sizeof(int)));
    CHECK(write(ends[1], "", 1) == 1);
    return unused;
}

SCENARIO(tcp_delivers_after_the_sender_ends, "alone native") {
    connect_over_loopback();
    vow_new_any(ends, 1);
    hand(ends, send_corked, NULL);
    receive_byte();
}

static void *send_nothing(void *unused) { return linger(), unused; }

SCENARIO(unix_socket_has_nothing_in_flight, "omitted-set native says=(send_nothing)") {
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    vow_new_any(ends, 1);
    hand(ends, send_nothing, NULL);
    receive_byte();
}

/* Has the kernel read a timer, and then carry out `last`. */
static void submit_after_a_while(struct io_uring_sqe last, bool closes) {
    struct io_uring_params layout = {0};
    int ring = (int)syscall(SYS_io_uring_setup, 2, &layout),
        timer = timerfd_create(CLOCK_MONOTONIC, 0);
    if (ring < 0) skip();
    char *queue = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQ_RING);
    struct io_uring_sqe *requests =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
    CHECK(!timerfd_settime(timer, 0, &A_WHILE, NULL));
    requests[0] = (struct io_uring_sqe){.opcode = IORING_OP_READ,
                                        .flags = IOSQE_IO_LINK,
                                        .fd = timer,
                                        .off = UINT64_MAX,
                                        .addr = (uintptr_t)&ticks,
                                        .len = sizeof ticks};
    requests[1] = last;
    ((unsigned *)(queue + layout.sq_off.array))[1] = 1;
    __atomic_store_n((unsigned *)(queue + layout.sq_off.tail), 2, __ATOMIC_RELEASE);
    long taken = syscall(SYS_io_uring_enter, ring, 2, 0, 0, 0, 0);
    /* A kernel that does not know a request fails it at once. */
    if (taken != 2 || *(volatile unsigned *)(queue + layout.cq_off.tail)) skip();
    if (closes) close(ring);
}

/* It needs Linux 6.7. The headers may be older, so the mask's place is spelled out. */
static void await_futex_from_ring(bool closes) {
    enum { FUTEX_WAKE_REQUEST = 52, PRIVATE_WORD = 2 | 128, MASK_OFFSET = 48 };
    struct io_uring_sqe wake = {
        .opcode = FUTEX_WAKE_REQUEST, .fd = PRIVATE_WORD, .off = 1, .addr = (uintptr_t)&ticks};
    memcpy((char *)&wake + MASK_OFFSET, &(uint64_t){UINT32_MAX}, sizeof(uint64_t));
    submit_after_a_while(wake, closes);
    syscall(SYS_futex, &ticks, FUTEX_WAIT_PRIVATE, 0, NULL);
}

SCENARIO(ring_wakes_a_futex, "alone native") { await_futex_from_ring(false); }
SCENARIO(closed_ring_wakes_a_futex, "alone native") { await_futex_from_ring(true); }

static void write_from_ring(void) {
    CHECK(!pipe(ends));
    vow_new_any(ends, 1);
    submit_after_a_while(
        (struct io_uring_sqe){
            .opcode = IORING_OP_WRITE, .fd = ends[1], .addr = (uintptr_t) "x", .len = 1},
        false);
}

SCENARIO(ring_writes_after_the_sender_ends, "alone native") {
    write_from_ring();
    hand(ends, send_nothing, NULL);
    receive_byte();
}

SCENARIO(reader_comes_between_the_sender_and_its_ring, "alone native") {
    write_from_ring();
    join(hand(ends, idle, NULL));
    receive_byte();
}

SCENARIO(aio_signals_an_eventfd, "alone native") {
    aio_context_t context = 0;
    uint64_t count;
    int timer = timerfd_create(CLOCK_MONOTONIC, 0), done = eventfd(0, 0);
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_POLL,
                           .aio_fildes = (unsigned)timer,
                           .aio_buf = POLLIN,
                           .aio_flags = IOCB_FLAG_RESFD,
                           .aio_resfd = (unsigned)done};
    CHECK(!timerfd_settime(timer, 0, &A_WHILE, NULL));
    if (syscall(SYS_io_setup, 1, &context) ||
        syscall(SYS_io_submit, context, 1, &(struct iocb *){&request}) != 1)
        skip();
    vow_new_any(ends, 1);
    hand(ends, send_nothing, NULL);
    vow_block_begin(ends);
    announce_sleep();
    CHECK(read(done, &count, sizeof count) > 0);
    vow_block_end();
}

/* A ring cannot signal a condvar. */
SCENARIO(stall_beside_a_ring, "stall native") {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    if (syscall(SYS_io_uring_setup, 2, &(struct io_uring_params){0}) < 0) skip();
    pthread_mutex_lock(&lock);
    pthread_cond_wait(&never, &lock); // blame
}

/* The older AIO cannot wake a futex at all. */
SCENARIO(stall_beside_aio, "stall native") {
    static sem_t never;
    if (syscall(SYS_io_setup, 1, &(aio_context_t){0})) skip();
    sem_wait(semaphore(&never)); // blame
}
