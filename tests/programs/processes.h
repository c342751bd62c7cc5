/* What the scenarios with several processes share. */
#pragma once

#include "scenario.h"

#include <arpa/inet.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/timerfd.h>

static int ends[2];
static char plenty[1 << 20]; /* more than a pipe or a socket holds */

static inline pid_t spawn(void (*routine)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child) return child;
    routine();
    _exit(0);
}

static inline void open_pipe(void) { CHECK(!pipe(ends)); }
static inline void open_pair(int type) { CHECK(!socketpair(AF_UNIX, type, 0, ends)); }

/* Returns whether there was one. */
static inline bool read_byte(int descriptor) { return read(descriptor, &(char){0}, 1) == 1; }
static inline void write_byte(int descriptor) { CHECK(write(descriptor, "", 1) == 1); }

static inline void ignore(int number) { (void)number; }

/* The handler interrupts system calls. */
static inline void handle(int number) {
    CHECK(!sigaction(number, &(struct sigaction){.sa_handler = ignore}, NULL));
}

static inline sigset_t block(int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    sigprocmask(SIG_BLOCK, &set, NULL);
    return set;
}

static inline int watch(int set, int descriptor) {
    CHECK(!epoll_ctl(set, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){.events = EPOLLIN}));
    return set;
}

static inline void await_event(int set) { CHECK(epoll_wait(set, &(struct epoll_event){0}, 1, -1)); }

static inline void await_input(int descriptor) {
    CHECK(poll(&(struct pollfd){descriptor, POLLIN, 0}, 1, -1));
}

/* Two separate opens of a file that has no name any more. */
static inline void open_twice(int descriptors[2]) {
    char path[] = "/tmp/vow-lock-XXXXXX";
    descriptors[0] = mkstemp(path);
    descriptors[1] = open(path, O_RDWR);
    CHECK(descriptors[1] >= 0 && !unlink(path));
}

static struct sockaddr_in server_address;

static inline int bind_to_loopback(int type) {
    int server = socket(AF_INET, type, 0);
    server_address =
        (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    CHECK(!bind(server, (void *)&server_address, sizeof server_address));
    CHECK(!getsockname(server, (void *)&server_address, &(socklen_t){sizeof server_address}));
    CHECK(type != SOCK_STREAM || !listen(server, 1));
    return server;
}

static inline int connect_to_server(int type) {
    int client = socket(AF_INET, type, 0);
    CHECK(!connect(client, (void *)&server_address, sizeof server_address));
    return client;
}
