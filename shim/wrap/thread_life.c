#include "shim/wrap/thread_life.h"

#include "core/base/sys.h"
#include "core/detect/stall_trigger.h"
#include "core/lifetime.h"
#include "shim/platform/glibc.h"
#include "shim/platform/probe.h"
#include "shim/platform/tools.h"
#include "shim/report/bypass.h"
#include "shim/report/config.h"
#include "shim/report/report.h"
#include "shim/shared/recent.h"
#include "shim/watch/lock_wait.h"
#include "shim/watch/omission.h"
#include "shim/watch/stall.h"
#include "shim/watch/wake_up_log.h"
#include "shim/watch/watch.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/leaks.h"
#include "shim/wrap/thread_name.h"

#include <errno.h>
#include <limits.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <threads.h>

enum { MAIN_STACK = 8 << 20, KEYS_WITHOUT_MALLOC = 32 };

typedef void destructor(void *);

static THREAD_LOCAL bool known; /* it has had its one task, or is getting it */
static THREAD_LOCAL int destructor_rounds;

/* Where the task's arrays start out. */
static THREAD_LOCAL struct hold first_holds[5];
static THREAD_LOCAL promise_ref first_moves[4];
static THREAD_LOCAL struct job first_jobs[2];

int thread_life_pid;

static pthread_key_t end_key;
static ATOMIC(destructor *) destructors[PTHREAD_KEYS_MAX] SPARSE;
static ATOMIC(unsigned) key_limit;

/* A key after vow's may be armed for the last round too. Running its destructor now, as glibc is
 * about to, keeps rule 3 last. */
static void run_later_destructors(void) {
    for (pthread_key_t key = end_key + 1; key < LOAD(key_limit, relaxed); key++) {
        void *value = pthread_getspecific(key);
        destructor *destroy = LOAD(destructors[key], relaxed);
        if (!value || !destroy) continue;
        pthread_setspecific(key, NULL);
        destroy(value);
        pthread_setspecific(key, NULL); /* there is no further round */
    }
}

static void end(void *unused) {
    (void)unused;
    struct task *task = self_task;
    if (!task) return;
    task->exiting = true;
    watch_block_end(task);
    if (++destructor_rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
        pthread_setspecific(end_key, task);
        return;
    }
    run_later_destructors();
    struct identity *identity = &task->identity;
    if (identity->fate == FATE_ALIVE)
        identity->fate = LOAD(task->cancelled, relaxed) ? FATE_CANCELLED : FATE_ENDED;
    thread_name_take(identity->name);
    wake_up_log_copy_latest(task, recent_note_end(identity, (uintptr_t)pthread_self())->seen);
    omission_check(task, 0, CAUSE_THREAD_ENDED, NULL);
    wake_up_log_end(task);
    STUDY(END, task, 0, NULL);
    leaks_keep_argument(task, NULL);
    self_bind(NULL);
    lifetime_end(task);
    stall_trigger_credit((uintptr_t)pthread_self(), 1);
    struct stall_trigger_stay stay;
    if (stall_trigger_remove_thread(&stay)) stall_look(&stay, NULL);
}

void thread_life_start(struct task *task, uintptr_t stack_high, size_t stack_size) {
    known = true;
    task->stack_high = stack_high;
    task->stack_size = stack_size;
    wake_up_log_start(task);
    task->awaited_text = NULL;
    task->holds = (struct array){.items = first_holds, .capacity = sizeof first_holds};
    if (tools_have_leak_checker()) core_grow(&task->holds, 1); /* see leaks.h */
    task->moves = ARRAY_OVER(first_moves);
    task->jobs = ARRAY_OVER(first_jobs);
    lifetime_start(task, (uintptr_t)pthread_self(), glibc_own_tid());
    self_bind(task);
    pthread_setspecific(end_key, task);
    if (config.counters) ADD(config.counters->threads, 1, relaxed);
}

static size_t main_stack_size(void) {
    struct rlimit limit = {0};
    SYS_CALL(SYS_prlimit64, 0, RLIMIT_STACK, NULL, &limit);
    return limit.rlim_cur < MAIN_STACK ? limit.rlim_cur : MAIN_STACK;
}

/* A program may use a key that it never created, and that is usually 0. So vow's is the last of
 * those that need no allocation, number 31. The program has one fewer of the 1,024. */
static bool make_key(void) {
    pthread_key_t passed[KEYS_WITHOUT_MALLOC];
    int count = 0;
    while (count < KEYS_WITHOUT_MALLOC && !REAL(pthread_key_create)(&passed[count], end))
        if (passed[count++] >= KEYS_WITHOUT_MALLOC - 1) break;
    if (!count) return false;
    end_key = passed[--count];
    while (count) REAL(pthread_key_delete)(passed[--count]);
    return true;
}

static struct task *adopt(void) {
    /* The first call comes from the constructor at the latest, and before any second thread. */
    static bool keyed;
    if (known) return NULL;
    known = true;
    if (!keyed) {
        probe_early();
        lock_wait_prepare();
        keyed = make_key();
    }
    struct task *task = keyed ? task_create() : NULL;
    if (!task) {
        core_reduce();
        return NULL;
    }
    stall_trigger_add_thread();
    /* At the top of a stack lie the kernel's random bytes, or glibc's descriptor of the thread. */
    uintptr_t main_top = getauxval(AT_RANDOM);
    size_t size = task->identity.number == 1 ? main_stack_size() : 0;
    bool is_main = main_top - (uintptr_t)__builtin_frame_address(0) < size;
    thread_life_start(task, is_main ? main_top : (uintptr_t)pthread_self(), is_main ? size : 0);
    return task;
}

void thread_life_after_fork(void) {
    if (thread_life_pid) thread_life_pid = (int)glibc_own_tid();
    watch_note_relative();
    report_after_fork();
    bypass_after_fork();
    recent.lost_in_fork = lifetime_after_fork(self_task, glibc_own_tid());
    stall_trigger_after_fork(self_task != NULL);
    STUDY(FORKED, self_task, 0, NULL);
    STORE(recent.ended_count, 0, relaxed);
    config_count_process(true);
}

NOINLINE struct task *thread_life_find(void) {
    if (!self_task) return adopt();
    if (glibc_own_tid() != task_tid(self_task)) thread_life_after_fork();
    return self_task;
}

EXPORT int pthread_key_create(pthread_key_t *key, destructor *destroy) {
    self(); /* vow's own key comes first */
    int error = REAL(pthread_key_create)(key, destroy);
    if (error || *key >= PTHREAD_KEYS_MAX) return error;
    STORE(destructors[*key], destroy, relaxed);
    unsigned limit = LOAD(key_limit, relaxed);
    while (limit <= *key && !CAS(key_limit, limit, *key + 1)) continue;
    return 0;
}

int c11_tss_create(tss_t *key, tss_dtor_t destroy) {
    return c11_status(pthread_key_create(key, destroy));
}
