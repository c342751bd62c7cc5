/* usage: random-processes SEED predict|run
 *
 * A random tree of processes that talk through pipes, socket pairs, eventfds and file locks. Each
 * channel has one giver and one taker, and others may keep its ends open. No step ever takes away
 * what another process could go on with, so all schedules end in the same state. `predict` works
 * that out, and prints each group of processes where the waits end, as KIND:MASK. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PROCESSES = 5, CHANNELS = 5, MOST_STEPS = 8, NAP_US = 350000, MOST_PAGE = 65536 };
enum { TAKING, GIVING };

static struct channel {
    enum { PIPE, SOCKET, EVENTFD, LOCK, TYPES } type;
    int user[2];         /* by end */
    unsigned holders[2]; /* a bit for each process */
    int given, descriptors[2];
} channels[CHANNELS];

struct step {
    enum { GIVE, TAKE, CLOSE, AWAIT_EITHER, AWAIT_CHILD, NAP } action;
    int object, other; /* channels, or a child */
    int way;           /* which call AWAIT_EITHER uses */
};

static struct process {
    int parent, count, next;
    struct step steps[MOST_STEPS + PROCESSES];
    pid_t pid;
} processes[PROCESSES];

static unsigned seed;
static int below(int limit) { return (rand_r(&seed) >> 8) % limit; }

static void add_step(int who, struct step step) {
    if (processes[who].count < MOST_STEPS) processes[who].steps[processes[who].count++] = step;
}

static void add_random_step(void) {
    int object = below(CHANNELS), other = below(CHANNELS), child = 1 + below(PROCESSES - 1),
        choice = below(12);
    const struct channel *channel = &channels[object];
    int giver = channel->user[GIVING], taker = channel->user[TAKING];
    if (choice < 7) add_step(giver, (struct step){.action = GIVE, .object = object});
    if (choice > 0 && choice < 8) add_step(taker, (struct step){.action = TAKE, .object = object});
    if (choice == 8) add_step(below(PROCESSES), (struct step){.action = CLOSE, .object = object});
    if (choice == 9 && channel->type != LOCK)
        add_step(taker,
                 (struct step){AWAIT_EITHER, object,
                               channels[other].user[TAKING] == taker && channels[other].type != LOCK
                                   ? other
                                   : object,
                               below(3)});
    if (choice == 10)
        add_step(processes[child].parent, (struct step){.action = AWAIT_CHILD, .object = child});
    if (choice == 11) add_step(below(PROCESSES), (struct step){.action = NAP});
}

static void make_program(void) {
    for (int who = 1; who < PROCESSES; who++) processes[who].parent = below(who);
    for (struct channel *channel = channels; channel < channels + CHANNELS; channel++) {
        channel->type = below(2) ? PIPE : below(TYPES);
        for (int end = 0; end < 2; end++) {
            channel->user[end] = below(PROCESSES);
            channel->holders[end] = 1U << channel->user[end];
            if (!below(3)) channel->holders[end] |= 1U << below(PROCESSES);
        }
    }
    for (int count = 4 + below(14); count; count--) add_random_step();
    for (int child = 1; child < PROCESSES; child++) {
        struct process *parent = &processes[processes[child].parent];
        parent->steps[parent->count++] = (struct step){.action = AWAIT_CHILD, .object = child};
    }
}

/* The oracle. A pipe holds one gift, and a lock stays free once it has been given. */

static bool has_ended(int who) { return processes[who].next == processes[who].count; }

/* The processes that a taker waits for, or 0 if it can go on. */
static unsigned needed_to_take(const struct channel *channel) {
    if (channel->given) return 0;
    return channel->holders[GIVING] | (channel->type == EVENTFD ? channel->holders[TAKING] : 0);
}

static unsigned needed_for(int who, const struct step *step) {
    const struct channel *channel = &channels[step->object];
    switch (step->action) {
    case GIVE:
        return channel->type == PIPE && channel->given && channel->holders[GIVING] >> who & 1
                   ? channel->holders[TAKING]
                   : 0;
    case TAKE:
        return needed_to_take(channel);
    case AWAIT_EITHER:
        return needed_to_take(channel) && needed_to_take(&channels[step->other])
                   ? needed_to_take(channel) | needed_to_take(&channels[step->other])
                   : 0;
    case AWAIT_CHILD:
        return has_ended(step->object) ? 0 : 1U << step->object;
    default:
        return 0;
    }
}

static unsigned needed_by(int who) {
    return has_ended(who) ? 0 : needed_for(who, &processes[who].steps[processes[who].next]);
}

static void simulate_step(int who, const struct step *step) {
    struct channel *channel = &channels[step->object];
    if (step->action == GIVE && channel->holders[GIVING] >> who & 1) channel->given++;
    if (step->action == TAKE && channel->given && channel->type != LOCK) channel->given--;
    if (step->action == CLOSE) channel->holders[GIVING] &= ~(1U << who);
}

static void simulate(void) {
    for (int round = 0; round < 2 * PROCESSES * (MOST_STEPS + PROCESSES); round++)
        for (int who = 0; who < PROCESSES; who++) {
            if (!has_ended(who) && !needed_by(who))
                simulate_step(who, &processes[who].steps[processes[who].next++]);
            for (int i = 0; has_ended(who) && i < 2 * CHANNELS; i++)
                channels[i / 2].holders[i % 2] &= ~(1U << who);
        }
}

static int predict(void) {
    unsigned reaches[PROCESSES];
    simulate();
    for (int who = 0; who < PROCESSES; who++) reaches[who] = 1U << who | needed_by(who);
    for (int via = 0; via < PROCESSES; via++)
        for (int who = 0; who < PROCESSES; who++)
            if (reaches[who] >> via & 1) reaches[who] |= reaches[via];
    for (int who = 0; who < PROCESSES; who++) {
        bool is_at_fault = !has_ended(who);
        for (int other = 0; other < PROCESSES; other++)
            if (reaches[who] >> other & 1) is_at_fault &= reaches[other] == reaches[who];
        if (is_at_fault)
            printf("%s:%u\n", reaches[who] == 1U << who ? "stall" : "deadlock", reaches[who]);
    }
    return has_ended(0) && puts("clean") < 0;
}

/* The program itself. A gift on a pipe is as large as the pipe. */

static char gift[MOST_PAGE] = {1};
static size_t gift_sizes[TYPES] = {[SOCKET] = 1, [EVENTFD] = sizeof(eventfd_t)};

static bool open_channel(struct channel *channel) {
    int *ends = channel->descriptors;
    char path[] = "/tmp/vow-random-XXXXXX";
    switch (channel->type) {
    case PIPE:
        return !pipe(ends) &&
               (gift_sizes[PIPE] = (size_t)fcntl(ends[0], F_SETPIPE_SZ, 1)) <= MOST_PAGE;
    case SOCKET:
        return !socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    case EVENTFD:
        return (ends[1] = dup(ends[0] = eventfd(0, EFD_SEMAPHORE))) >= 0;
    default:
        ends[TAKING] = mkstemp(path);
        ends[GIVING] = open(path, O_RDWR);
        return !unlink(path) && !flock(ends[GIVING], LOCK_EX);
    }
}

static void await_either(int one, int other, int way) {
    if (way == 0) {
        poll((struct pollfd[]){{one, POLLIN, 0}, {other, POLLIN, 0}}, 2, -1);
    } else if (way == 1) {
        fd_set set;
        FD_ZERO(&set);
        FD_SET(one, &set);
        FD_SET(other, &set);
        select(FD_SETSIZE, &set, NULL, NULL, NULL);
    } else {
        struct epoll_event event = {.events = EPOLLIN};
        int set = epoll_create1(0);
        epoll_ctl(set, EPOLL_CTL_ADD, one, &event);
        epoll_ctl(set, EPOLL_CTL_ADD, other, &event);
        epoll_wait(set, &event, 1, -1);
        close(set);
    }
}

/* A step fails where the other side has gone, and the process then goes on. */
static long take_step(const struct step *step) {
    static char taken[MOST_PAGE];
    struct channel *channel = &channels[step->object];
    int *ends = channel->descriptors;
    switch (step->action) {
    case GIVE:
        return channel->type == LOCK ? flock(ends[GIVING], LOCK_UN)
                                     : write(ends[GIVING], gift, gift_sizes[channel->type]);
    case TAKE:
        return channel->type == LOCK ? flock(ends[TAKING], LOCK_EX)
                                     : read(ends[TAKING], taken, gift_sizes[channel->type]);
    case CLOSE:
        close(ends[GIVING]);
        return ends[GIVING] = -1;
    case AWAIT_EITHER:
        await_either(ends[TAKING], channels[step->other].descriptors[TAKING], step->way);
        return 0;
    case AWAIT_CHILD:
        return waitpid(processes[step->object].pid, NULL, 0);
    default:
        return usleep(NAP_US);
    }
}

/* Returns which process the caller has become. Parents have lower numbers. */
static int start_processes(void) {
    int who = 0;
    for (int child = 1; child < PROCESSES; child++)
        if (processes[child].parent == who && !(processes[child].pid = fork())) who = child;
    return who;
}

static void run(int who) {
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* a finding may end the parent */
    prctl(PR_SET_NAME, (char[]){(char)('0' + who), 0});
    for (int i = 0; i < 2 * CHANNELS; i++) {
        if (channels[i / 2].holders[i % 2] >> who & 1) continue;
        close(channels[i / 2].descriptors[i % 2]);
        channels[i / 2].descriptors[i % 2] = -1;
    }
    for (int i = 0; i < processes[who].count; i++) take_step(&processes[who].steps[i]);
}

int main(int count, char **words) {
    if (count != 3) return 2;
    seed = (unsigned)strtoul(words[1], NULL, 10);
    make_program();
    if (!strcmp(words[2], "predict")) return predict();
    signal(SIGPIPE, SIG_IGN);
    for (int i = 0; i < CHANNELS; i++)
        if (!open_channel(&channels[i])) return 2;
    run(start_processes());
}
