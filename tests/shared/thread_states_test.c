/* Readings of a live thread that moves while it is being read. */
#include "shim/shared/thread_states.h"
#include "tests/run_suite.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { READINGS = 20000, STACK = 65536 };

static atomic_uint tid;

static int end_at_once(void *unused) { return unused != NULL; }

/* The parent of a vfork is blocked, but not asleep. */
static void *nap_and_block(void *unused) {
    static _Alignas(16) char stack[STACK];
    for (tid = (unsigned)gettid();;) {
        usleep(1);
        clone(end_at_once, stack + STACK, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
    }
    return unused;
}

static void *sleep_for_good(void *unused) {
    for (tid = (unsigned)gettid();;) pause();
    return unused;
}

static void start(void *(*routine)(void *)) {
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, routine, NULL), 0);
    while (!tid) sched_yield();
}

START_TEST(a_brief_block_is_no_sleep) {
    struct array scratch = {0};
    signal(SIGCHLD, SIG_IGN);
    start(nap_and_block);
    int asleep_in_clone = 0;
    for (int i = 0; i < READINGS; i++) {
        struct thread_state thread = thread_state_read_steady(tid, &scratch);
        asleep_in_clone += thread.activity == THREAD_ASLEEP && thread.call == SYS_clone;
    }
    array_free(&scratch);
    ck_assert_int_eq(asleep_in_clone, 0);
}

START_TEST(a_lasting_sleep_is_one) {
    struct array scratch = {0};
    start(sleep_for_good);
    while (thread_state_read_steady(tid, &scratch).activity != THREAD_ASLEEP) sched_yield();
    for (int i = 0; i < READINGS / 100; i++)
        ck_assert_int_eq(thread_state_read_steady(tid, &scratch).activity, THREAD_ASLEEP);
    array_free(&scratch);
}

int main(void) {
    Suite *suite = suite_create("thread states");
    TCase *all = tcase_create("all");
    tcase_set_timeout(all, 240);
    tcase_add_test(all, a_brief_block_is_no_sleep);
    tcase_add_test(all, a_lasting_sleep_is_one);
    suite_add_tcase(suite, all);
    return run_suite(suite);
}
