/* Waits that no wrapper sees, and correct programs that look like their bugs. */
#include "scenario.h"

#include <dlfcn.h>
#include <link.h>
#include <linux/futex.h>
#include <stdio_ext.h>
#include <sys/mman.h>
#include <sys/syscall.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t ready;
static int word, flag;

/* Longer than it takes vow run to prove a stall. */
enum { A_WHILE = 700000 };

static void park(int *on, int operation) {
    while (!__atomic_load_n(on, __ATOMIC_ACQUIRE))
        syscall(SYS_futex, on, operation, 0, NULL); // blame
}

SCENARIO(raw_futex, "stall outside says=`word`") { park(&word, FUTEX_WAIT_PRIVATE); }

SCENARIO(shared_operation_on_private_memory, "stall outside") { park(&word, FUTEX_WAIT); }

static void *hold_and_park(void *argument) {
    pthread_mutex_lock(&lock); // blame
    sem_post(&ready);
    park(&word, FUTEX_WAIT_PRIVATE);
    return argument;
}

SCENARIO(holder_parks, "stall outside says=held,hold_and_park") {
    launch(hold_and_park, semaphore(&ready));
    sem_wait(&ready);
    pthread_mutex_lock(&lock); // blame
}

SCENARIO(main_thread_has_ended, "stall outside") {
    launch(hold_and_park, semaphore(&ready));
    pthread_exit(NULL);
}

SCENARIO(child_gets_status_66, "stall outside prints=66 native") {
    int status;
    if (!fork()) park(&word, FUTEX_WAIT_PRIVATE);
    wait(&status);
    printf("%d\n", WEXITSTATUS(status));
}

SCENARIO(child_is_aborted, "stall outside on_finding=abort prints=6") {
    int status;
    if (!fork()) park(&word, FUTEX_WAIT_PRIVATE);
    wait(&status);
    printf("%d\n", WTERMSIG(status));
}

static void unpark(int *on, int operation) {
    __atomic_store_n(on, 1, __ATOMIC_RELEASE);
    /* NOLINTNEXTLINE(bugprone-signal-handler): a bare system call is safe */
    syscall(SYS_futex, on, operation, 1);
}

SCENARIO(another_process_wakes_it, "outside grace=0") {
    int *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (!fork()) {
        usleep(A_WHILE);
        unpark(shared, FUTEX_WAKE);
        _exit(0);
    }
    park(shared, FUTEX_WAIT);
    wait(NULL);
}

static void unpark_word(int number) { unpark(&word, number ? FUTEX_WAKE_PRIVATE : 0); }

static void signal_parent_later(int number) {
    if (fork()) return;
    usleep(A_WHILE);
    _exit(kill(getppid(), number));
}

SCENARIO(handler_wakes_it, "outside grace=0") {
    signal(SIGUSR1, unpark_word);
    signal_parent_later(SIGUSR1);
    park(&word, FUTEX_WAIT_PRIVATE);
    wait(NULL);
}

/* Once it is continued, the call shows as restart_syscall. */
SCENARIO(stopped_in_a_timed_wait, "outside grace=0") {
    pid_t child = fork();
    if (!child)
        _exit(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){1, 500000000}) &&
              errno != ETIMEDOUT);
    await_thread(child);
    kill(child, SIGSTOP);
    usleep(A_WHILE);
    kill(child, SIGCONT);
    int status;
    CHECK(wait(&status) == child && status == 0);
}

static void leave(int number) { _exit(number == 0); }

static pid_t start_idle_child(void) {
    signal(SIGTERM, leave);
    pid_t child = fork();
    if (child) return child;
    pthread_mutex_lock(&lock);
    for (;;) pthread_cond_wait(&changed, &lock);
}

SCENARIO(parent_ends_its_idle_child, "outside") {
    int status;
    pid_t child = start_idle_child();
    usleep(A_WHILE);
    CHECK(!kill(child, SIGTERM) && wait(&status) == child && status == 0);
}

SCENARIO(idle_child_outlasts_the_grace, "stall outside grace=0.3") {
    start_idle_child();
    keep_alive();
    wait(NULL);
}

SCENARIO(parent_only_reads_from_it, "stall outside grace=1000") {
    int ends[2];
    CHECK(pipe(ends) == 0);
    start_idle_child();
    close(ends[1]);
    CHECK(read(ends[0], &flag, 1) == 0 && wait(NULL) > 0);
}

static void *print_under_lock(void *stream) {
    pthread_mutex_lock(&lock);
    sem_post(&ready);
    fputs("x", stream); // blame
    pthread_mutex_unlock(&lock);
    return NULL;
}

static pthread_t print_behind(FILE *stream) {
    keep_alive();
    flockfile(stream);
    pthread_t thread = launch(print_under_lock, (semaphore(&ready), stream));
    sem_wait(&ready);
    return thread;
}

SCENARIO(stdio_against_mutex, "deadlock outside says=`stdout`,`lock`") {
    print_behind(stdout);
    pthread_mutex_lock(&lock); // blame
}

SCENARIO(stdio_against_join, "deadlock outside says=descriptor") {
    join(print_behind(fopen("/dev/null", "w")));
}

SCENARIO(stdio_is_only_slow, "outside prints=x") {
    pthread_t thread = print_behind(stdout);
    usleep(A_WHILE);
    funlockfile(stdout);
    join(thread);
}

static void *read_and_print(void *argument) {
    pthread_rwlock_rdlock(&table); // blame
    sem_post(&ready);
    fputs("x", stdout);
    return argument;
}

SCENARIO(stdio_against_read_lock, "deadlock outside") {
    keep_alive();
    flockfile(stdout);
    launch(read_and_print, semaphore(&ready));
    sem_wait(&ready);
    pthread_rwlock_wrlock(&table);
}

static void *print_then_post(void *argument) {
    if (argument) vow_claim(&flag);
    fputs("x", stdout);
    return argument;
}

SCENARIO(stdio_against_promise, "deadlock outside says=`ready`") {
    keep_alive();
    flockfile(stdout);
    semaphore(&ready);
    vow_new(&ready); // blame
    vow_move(&ready);
    launch(print_then_post, NULL);
    sem_wait(&ready);
}

SCENARIO(stdio_against_pool, "starvation outside") {
    static int pool;
    keep_alive();
    flockfile(stdout);
    vow_pool(&pool, 1);
    vow_new(&flag);
    vow_offer(&flag, &pool);
    vow_new(semaphore(&ready));
    vow_offer(&ready, &pool);
    launch(print_then_post, &pool);
    sem_wait(&ready);
}

static void *keep_stream(void *stream) {
    flockfile(stream);
    return NULL;
}

SCENARIO(stream_is_abandoned, "abandoned-lock outside says=`stdout`") {
    keep_alive();
    join(launch(keep_stream, stdout));
    fputs("x", stdout); // blame
}

static void *load_under_lock(void *argument) {
    pthread_mutex_lock(&lock);
    sem_post(&ready);
    dlopen("libm.so.6", RTLD_NOW); // blame
    return argument;
}

static int visit(struct dl_phdr_info *module, size_t size, void *argument) {
    launch(load_under_lock, argument);
    sem_wait(&ready);
    return pthread_mutex_lock(&lock) || !module || !size;
}

SCENARIO(loader_against_mutex, "deadlock outside unsanitized says=loader") {
    keep_alive();
    dl_iterate_phdr(visit, semaphore(&ready));
}

SCENARIO(constructor_joins_a_loader, "deadlock outside unsanitized says=loader,use_local") {
    keep_alive();
    setenv("PLUGIN_STARTS_A_THREAD", "", 1);
    dlopen("libplugin.so", RTLD_NOW);
}

static int wake_later(void *argument) {
    syscall(SYS_nanosleep, &(struct timespec){0, A_WHILE * 1000L}, NULL);
    __atomic_store_n(&word, 1, __ATOMIC_RELEASE);
    return syscall(SYS_futex, argument, FUTEX_WAKE_PRIVATE, 1) < 0;
}

SCENARIO(waker_is_a_process_with_the_same_memory, "native unsanitized grace=0.1") {
    static _Alignas(16) char stack[1 << 16];
    CHECK(clone(wake_later, stack + sizeof stack, CLONE_VM | SIGCHLD, &word) > 0);
    park(&word, FUTEX_WAIT_PRIVATE);
}

static void hear(int number) { (void)number; }

SCENARIO(parent_of_a_parked_child_awaits_its_alarm, "outside") {
    pid_t child = fork();
    if (!child) park(&word, FUTEX_WAIT_PRIVATE);
    sigset_t set;
    int number;
    signal(SIGCHLD, hear);
    sigemptyset(&set);
    sigaddset(&set, SIGALRM);
    sigprocmask(SIG_BLOCK, &set, NULL);
    alarm(1);
    sigwait(&set, &number);
    kill(child, SIGKILL);
}

SCENARIO(asks_whether_glib_is_there, "alone") { CHECK(!dlsym(RTLD_DEFAULT, "g_mutex_lock")); }

static void *ask_for_own_policy(void *argument) {
    int policy;
    sem_wait(&ready);
    pthread_getschedparam(pthread_self(), &policy, &(struct sched_param){0});
    unpark(&word, FUTEX_WAKE_PRIVATE);
    return argument;
}

static _Thread_local volatile bool is_slow;

/* pthread_getattr_np calls it while it holds the lock of the other thread's descriptor. */
#ifndef __SANITIZE_ADDRESS__
void *realloc(void *block, size_t size) {
    void *__libc_realloc(void *, size_t);
    if (is_slow) sem_post(&ready), usleep(A_WHILE);
    is_slow = false;
    return __libc_realloc(block, size);
}
#endif

/* That lock lies just before a pointer to the detached thread, as a stream's does to its holder. */
SCENARIO(descriptor_lock_is_no_stream, "outside unsanitized") {
    pthread_attr_t attributes;
    pthread_t thread = launch(ask_for_own_policy, semaphore(&ready));
    pthread_detach(thread);
    is_slow = true;
    CHECK(!pthread_getattr_np(thread, &attributes) && !is_slow);
    park(&word, FUTEX_WAIT_PRIVATE);
}

SCENARIO(memory_stream_against_join, "deadlock outside says=stream-lock") {
    static char *text;
    static size_t size;
    FILE *stream = open_memstream(&text, &size);
    __fsetlocking(stream, FSETLOCKING_INTERNAL);
    join(print_behind(stream));
}

static void *wake_after_a_while(void *argument) {
    usleep(A_WHILE);
    unpark(&word, FUTEX_WAKE_PRIVATE);
    return argument;
}

SCENARIO(last_thread_wakes_it, "outside") {
    launch(wake_after_a_while, NULL);
    park(&word, FUTEX_WAIT_PRIVATE);
}

static void *lock_stream(void *stream) { return flockfile(stream), NULL; }

/* Before glibc 2.34 this waits in libpthread, for a lock in libc. */
SCENARIO(flockfile_against_join, "deadlock outside") {
    keep_alive();
    flockfile(stdout);
    join(launch(lock_stream, stdout));
}
