/* Correct programs with odd habits, and the bugs that must still be found beside them. */
#include "scenario.h"

#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static sem_t ready;
static int flag;

static void *use_key_zero(void *argument) {
    CHECK(pthread_getspecific(0) == NULL && pthread_setspecific(0, &flag) == EINVAL);
    CHECK(pthread_key_delete(0) == EINVAL);
    return argument;
}

SCENARIO(key_zero_is_nobodys, "alone unsanitized glibc=2.34") { join(launch(use_key_zero, NULL)); }

SCENARIO(all_keys_but_one_are_left, "unsanitized glibc=2.34") {
    pthread_key_t key;
    int made = 0;
    while (!pthread_key_create(&key, NULL)) CHECK(made++ || key == 0);
    CHECK(made == PTHREAD_KEYS_MAX - 1);
}

/* Only what glibc itself needs to run threads, and one more call. */
static void confine(int also) {
    const int allowed[] = {SYS_futex,        SYS_mmap,
                           SYS_munmap,       SYS_mprotect,
                           SYS_madvise,      SYS_brk,
                           SYS_clone,        SYS_clone3,
                           SYS_rseq,         SYS_set_robust_list,
                           SYS_rt_sigaction, SYS_rt_sigprocmask,
                           SYS_getrandom,    SYS_exit,
                           SYS_exit_group,   also};
    enum { COUNT = sizeof allowed / sizeof *allowed };
    struct sock_filter rules[COUNT + 3] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0)};
    for (int i = 0; i < COUNT; i++)
        rules[i + 1] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, allowed[i], COUNT - i, 0);
    rules[COUNT + 1] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS);
    rules[COUNT + 2] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK(
        !syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &(struct sock_fprog){COUNT + 3, rules}));
}

SCENARIO(sandbox_allows_a_timer, "alone native unsanitized") {
    confine(SYS_setitimer);
    CHECK(!setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_sec = 900}, NULL));
}

static struct timespec in_a_moment(long milliseconds) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_nsec += milliseconds * 1000000;
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    return deadline;
}

static void *read_and_rest(void *argument) {
    pthread_rwlock_rdlock(&table);
    pthread_barrier_wait(&barrier);
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
    pthread_rwlock_unlock(&table);
    return argument;
}

static void *write_and_keep(void *argument) {
    pthread_rwlock_wrlock(&table);
    return argument;
}

/* Long waits for a mutex, for two waiting readers and for a thread, which ends with a lock. */
SCENARIO(sandbox_allows_only_threads, "alone native unsanitized") {
    confine(SYS_exit);
    pthread_barrier_init(&barrier, NULL, 3);
    pthread_mutex_lock(&lock);
    pthread_t readers[] = {launch(read_and_rest, NULL), launch(read_and_rest, NULL)};
    pthread_barrier_wait(&barrier);
    pthread_t writer = launch(write_and_keep, NULL);
    struct timespec deadline = in_a_moment(100);
    sem_timedwait(semaphore(&ready), &deadline);
    pthread_mutex_unlock(&lock);
    for (int i = 0; i < 2; i++) join(readers[i]);
    join(writer);
    vow_new(&flag);
    vow_set(&flag);
}

static void *name_and_keep(void *by_prctl) {
    if (by_prctl)
        prctl(PR_SET_NAME, "hoarder");
    else
        pthread_setname_np(pthread_self(), "keeper");
    pthread_mutex_lock(&lock);
    return NULL;
}

static void want_from(void *by_prctl) {
    join(launch(name_and_keep, by_prctl));
    pthread_mutex_lock(&lock);
}

SCENARIO(name_outlives_thread, "abandoned-lock says=keeper") { want_from(NULL); }
SCENARIO(name_by_prctl_outlives_thread, "abandoned-lock says=hoarder") { want_from(&flag); }

enum { STRIPES = 5000 };
static pthread_mutex_t stripes[STRIPES];

static void *take_stripe(void *stripe) {
    pthread_mutex_lock(stripe);
    return NULL;
}

SCENARIO(last_of_many_locks_is_still_known, "deadlock says=stripes+") {
    for (int i = 0; i < STRIPES; i++) pthread_mutex_lock(&stripes[i]); // blame
    for (int i = 0; i < STRIPES - 1; i++) pthread_mutex_unlock(&stripes[i * 7 % STRIPES]);
    keep_alive();
    join(launch(take_stripe, &stripes[(STRIPES - 1) * 7 % STRIPES]));
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static sigjmp_buf escape;
static int attempts;

static void jump_out(void) {
    void __longjmp_chk(sigjmp_buf, int);
    switch (attempts++) {
    case 0:
        longjmp(escape, 1);
    case 1:
        _longjmp(escape, 1);
    case 2:
        siglongjmp(escape, 1);
    case 3:
        __longjmp_chk(escape, 1);
    default:
        return;
    }
}

SCENARIO(longjmp_out_of_once, "alone unsanitized") {
    sigsetjmp(escape, 0);
    pthread_once(&once, jump_out);
    CHECK(attempts == 5);
}

static ucontext_t fiber, first_home, second_home;

static void yield_once(void) { swapcontext(&fiber, &first_home); }

static void run_fiber(void) {
    pthread_once(&once, yield_once);
    setcontext(&second_home);
}

static void *resume(void *argument) {
    linger();
    swapcontext(&second_home, &fiber);
    return argument;
}

static void move_fiber(void *stack, size_t size) {
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    makecontext(&fiber, run_fiber, 0);
    swapcontext(&first_home, &fiber);
    pthread_t thread = launch(resume, NULL);
    announce_sleep();
    pthread_once(&once, abort);
    join(thread);
}

SCENARIO(fiber_moves_inside_once, "alone unsanitized") {
    static char stack[64 * 1024];
    move_fiber(stack, sizeof stack);
}

SCENARIO(fiber_on_the_threads_stack_moves, "alone unsanitized") {
    char stack[64 * 1024];
    move_fiber(stack, sizeof stack);
}

static void leave(int number) { _exit(number == 0); }

static void wait_for_ever(void) {
    pthread_mutex_lock(&lock);
    for (;;) pthread_cond_wait(&changed, &lock);
}

SCENARIO(interval_timer_ends_it, "alone") {
    signal(SIGALRM, leave);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 700000}}, NULL);
    wait_for_ever();
}

SCENARIO(posix_timer_ends_it, "alone") {
    timer_t timer;
    signal(SIGUSR1, leave);
    timer_create(CLOCK_MONOTONIC,
                 &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1}, &timer);
    timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 700000000}}, NULL);
    wait_for_ever();
}

SCENARIO(watchdog_without_handler, "stall native") {
    alarm(100);
    wait_for_ever();
}

static void *poll_flag(void *under_other) {
    vow_block_begin(&flag);
    for (bool set = false; !set; usleep(100)) {
        struct timespec deadline = in_a_moment(5);
        if (under_other) pthread_mutex_lock(&other);
        pthread_mutex_lock(&lock);
        sem_post(&ready);
        if (!(set = flag)) pthread_cond_timedwait(&changed, &lock, &deadline);
        pthread_mutex_unlock(&lock);
        if (under_other) pthread_mutex_unlock(&other);
    }
    vow_block_end();
    return NULL;
}

SCENARIO(block_of_timed_waits, "deadlock retries says=`flag`") {
    semaphore(&ready);
    vow_new(&flag);
    pthread_t thread = launch(poll_flag, NULL);
    for (int i = 0; i < 3; i++) sem_wait(&ready);
    join(thread);
}

/* The poller lets go of `other` between its tries. */
SCENARIO(lock_inside_block_is_let_go, "") {
    semaphore(&ready);
    vow_new(&flag);
    pthread_t thread = launch(poll_flag, &other);
    for (int i = 0; i < 10; i++) {
        sem_wait(&ready);
        pthread_mutex_lock(&other);
        pthread_mutex_unlock(&other);
    }
    pthread_mutex_lock(&lock);
    vow_set(&flag);
    flag = 1;
    pthread_mutex_unlock(&lock);
    join(thread);
}

static struct gate {
    pthread_mutex_t mutex;
    pthread_cond_t opened;
    int open;
} * gate;

static void make_shared_gate(void) {
    pthread_mutexattr_t for_mutex;
    pthread_condattr_t for_cond;
    gate = mmap(NULL, sizeof *gate, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_mutexattr_init(&for_mutex);
    pthread_mutexattr_setpshared(&for_mutex, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&gate->mutex, &for_mutex);
    pthread_condattr_init(&for_cond);
    pthread_condattr_setpshared(&for_cond, PTHREAD_PROCESS_SHARED);
    pthread_cond_init(&gate->opened, &for_cond);
    vow_new(&gate->open);
}

static void *pass_gate(void *argument) {
    pthread_mutex_lock(&gate->mutex);
    announce_sleep();
    while (!gate->open) {
        vow_get(&gate->open); // blame
        pthread_cond_wait(&gate->opened, &gate->mutex);
    }
    pthread_mutex_unlock(&gate->mutex);
    return argument;
}

SCENARIO(shared_condvar_in_one_process, "deadlock says=gate->open") {
    make_shared_gate();
    join(launch(pass_gate, NULL));
}

SCENARIO(shared_condvar_opened_by_child, "says=notice,ignored native") {
    int go[2];
    make_shared_gate();
    CHECK(pipe(go) == 0);
    if (!fork()) {
        CHECK(read(go[0], &flag, 1) == 1 && pthread_mutex_lock(&gate->mutex) == 0);
        gate->open = 1;
        pthread_cond_signal(&gate->opened);
        _exit(pthread_mutex_unlock(&gate->mutex));
    }
    pthread_t thread = launch(pass_gate, NULL);
    await_sleeper();
    CHECK(write(go[1], "", 1) == 1);
    join(thread);
}
