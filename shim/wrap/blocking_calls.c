#include "shim/wrap/blocking_calls.h"

#include "shim/platform/coarse_clock.h"
#include "shim/platform/modules.h"
#include "shim/platform/rebind.h"
#include "shim/study/turns.h"
#include "shim/watch/watch.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

enum manner { READS, POLLS, POLLS_UNTIL, WRITES, SLEEPS, YIELDS, ANY_CALL };

// clang-format off
/* Row: name, manner, and for a poll which argument is its timeout: a number or a pointer. */
#define CALL_TABLE(X) \
    X(read, READS, 0) X(recv, READS, 0) X(recvfrom, READS, 0) X(recvmsg, READS, 0) \
    X(eventfd_read, READS, 0) X(accept, READS, 0) X(accept4, READS, 0) X(sigwait, READS, 0) \
    X(poll, POLLS, 2) X(epoll_wait, POLLS, 3) X(epoll_pwait, POLLS, 3) \
    X(ppoll, POLLS_UNTIL, 2) X(select, POLLS_UNTIL, 4) X(pselect, POLLS_UNTIL, 4) \
    X(epoll_pwait2, POLLS_UNTIL, 3) \
    X(__read_chk, READS, 0) X(__recv_chk, READS, 0) X(__recvfrom_chk, READS, 0) \
    X(__poll_chk, POLLS, 2) X(__ppoll_chk, POLLS_UNTIL, 2) \
    X(write, WRITES, 0) X(send, WRITES, 0) X(sendto, WRITES, 0) X(sendmsg, WRITES, 0) \
    X(eventfd_write, WRITES, 0) \
    X(nanosleep, SLEEPS, 0) X(clock_nanosleep, SLEEPS, 0) X(usleep, SLEEPS, 0) X(sleep, SLEEPS, 0) \
    X(sched_yield, YIELDS, 0) X(syscall, ANY_CALL, 0)
// clang-format on

#define CALL_ID(name, ...) CALL_##name,
enum { CALL_TABLE(CALL_ID) CALLS };

/* On both platforms this can stand for any function that takes and returns words. */
typedef long any_function(long, long, long, long, long, long, long);
static any_function *reals[CALLS];

/* vow does not follow descriptors here, so any write may wake any thread that waits on one. */
enum { ANY_DESCRIPTOR = 1 };

/* A call on a descriptor that lasts so long is taken for a wait. */
enum { WAIT_NS = 500000 };

struct blocking_call {
    struct turns_block block; /* what it waits for... */
    uintptr_t wakes;          /* ...or whom it wakes */
    bool blocks, is_untimed, wakes_all;
};

static struct blocking_call futex_call(const long *words) {
    int operation = (int)words[1] & FUTEX_CMD_MASK;
    if (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET)
        return (struct blocking_call){.wakes = (uintptr_t)words[0], .wakes_all = (int)words[2] > 1};
    return (struct blocking_call){
        .block = {.object = (uintptr_t)words[0], .is_timed = words[3], .may_pass = true},
        .blocks = true,
        .is_untimed = !words[3]};
}

static struct blocking_call describe(enum manner manner, const long *words, int timeout) {
    if (manner == ANY_CALL) return futex_call(words + 1);
    if (manner == WRITES) return (struct blocking_call){.wakes = ANY_DESCRIPTOR, .wakes_all = true};
    if (manner == SLEEPS || manner == YIELDS) {
        bool polls = turns_count_pause();
        return (struct blocking_call){.block = {.is_timed = true, .is_nap = !polls},
                                      .blocks = manner == SLEEPS || polls};
    }
    return (struct blocking_call){
        .block = {.object = ANY_DESCRIPTOR, .is_timed = true, .may_pass = true},
        .blocks = true,
        .is_untimed =
            manner == READS || (manner == POLLS ? (int)words[timeout] < 0 : !words[timeout])};
}

/* A lock or a wait that vow knows may make such calls inside, as GLib's do. A signal handler's own
 * stack may have no room for a delay. */
static struct task *task_to_study(uintptr_t sp) {
    struct task *task = self_task;
    if (!task || study_is_busy() || (task->stack_size && !caller_is_on_own_stack(task, sp)))
        return NULL;
    return !task_is_waiting(task) || watch_block_promise() ? task : NULL;
}

static void begin(struct task *task, const struct blocking_call *what, const struct call *call) {
    int saved = errno;
    STUDY(BEFORE, task, 0, call);
    if (what->wakes == ANY_DESCRIPTOR)
        turns_wake(ANY_DESCRIPTOR, true, false);
    else if (what->wakes_all)
        STUDY(WAKES_ALL, task, what->wakes, NULL);
    else if (what->wakes)
        STUDY(WAKES_ONE, task, what->wakes, NULL);
    if (what->blocks) turns_block(task, what->block);
    errno = saved;
}

/* The child of a raw clone may have no thread-local storage, and makes other calls by syscall. */
static NOINLINE long make(int id, enum manner manner, int timeout, const long *words,
                          const struct call *call) {
    struct task *task =
        manner != ANY_CALL || words[0] == SYS_futex ? task_to_study(call->sp) : NULL;
    struct blocking_call what = task ? describe(manner, words, timeout) : (struct blocking_call){0};
    if (task) begin(task, &what, call);
    uint64_t start = what.is_untimed ? coarse_clock_exact_ns() : 0;
    long result = reals[id](words[0], words[1], words[2], words[3], words[4], words[5], words[6]);
    if (what.blocks) turns_run(task);
    if (start &&
        (what.block.object != ANY_DESCRIPTOR || coarse_clock_exact_ns() - start > WAIT_NS)) {
        struct trail trail;
        caller_trace(task, &trail, call);
        study_note_wait(&trail);
    }
    return result;
}

/* Only syscall has a seventh argument. For the others, that word lies in the caller's frame. */
#define WRAPPER(name, manner, timeout)                                                             \
    __attribute__((no_sanitize("address"))) static long wrap_##name(                               \
        long a, long b, long c, long d, long e, long f, long g) {                                  \
        return make(CALL_##name, manner, timeout, (const long[]){a, b, c, d, e, f, g},             \
                    CALLER(NULL));                                                                 \
    }
CALL_TABLE(WRAPPER)

/* Before glibc 2.34 some are libpthread's. A call that cannot be wrapped is just no site. */
void blocking_calls_wrap(void) {
#define ROW(name, ...) {#name, (uintptr_t)wrap_##name},
    static const struct rebinding rows[] = {CALL_TABLE(ROW)};
    const struct link_map *definers[CALLS];
    for (int i = 0; i < CALLS; i++) {
        definers[i] = modules_definer(rows[i].name, MODULES_LIBC);
        reals[i] = (any_function *)(uintptr_t)modules_find(rows[i].name, MODULES_LIBC);
    }
    for (int first = 0, count; first < CALLS; first += count) {
        count = 1;
        while (first + count < CALLS && count < REBIND_MOST &&
               definers[first + count] == definers[first])
            count++;
        if (definers[first]) rebind_redirect(definers[first], rows + first, count);
    }
}
