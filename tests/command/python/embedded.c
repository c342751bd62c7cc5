/* A program with Python inside. Its argument names what it does. */
#include "api.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

static void *lent;
static sem_t holds;

static void *notify(void *unused) {
    PyGILState_Release(PyGILState_Ensure()); /* NOTIFIES */
    return unused;
}

static void join_with_gil(void) {
    pthread_t notifier = spawn(notify, NULL);
    puts("started");
    fflush(stdout);
    pthread_join(notifier, NULL); /* JOINS */
}

/* The library's log has less detail on a thread that takes the GIL so often. */
static void take_often(void) {
    for (int i = 0; i < 300; i++) PyEval_RestoreThread(PyEval_SaveThread());
}

/* It has a state of its own too. */
static void *borrow(void *unused) {
    PyGILState_Ensure();
    PyEval_SaveThread();
    PyEval_RestoreThread(lent);
    sem_post(&holds);
    linger();
    PyEval_SaveThread();
    return unused;
}

/* The GIL names the main thread, which joins one that waits for it. */
static void lend_state(void) {
    take_often();
    lent = PyEval_SaveThread();
    spawn(borrow, NULL);
    sem_wait(&holds);
    join_with_gil();
}

static void *borrow_for_good(void *unused) {
    PyEval_RestoreThread(lent);
    sem_post(&holds);
    pthread_join(spawn(tick, NULL), NULL);
    return unused;
}

static void lend_state_for_good(void) {
    lent = PyEval_SaveThread();
    spawn(borrow_for_good, NULL);
    sem_wait(&holds);
    join_with_gil();
}

static void *borrow_until_posted(void *semaphore) {
    PyEval_RestoreThread(lent);
    sem_post(&holds);
    sem_wait(semaphore);
    return PyEval_SaveThread();
}

/* Every thread sleeps in a futex, but another process can wake the borrower. */
static void lend_state_until_posted(void) {
    sem_t *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(shared, 1, 0);
    if (!fork()) _exit(getchar() && sem_post(shared));
    lent = PyEval_SaveThread();
    spawn(borrow_until_posted, shared);
    sem_wait(&holds);
    join_with_gil();
}

static void *rest(void *unused) {
    linger();
    return unused;
}

/* The GIL still names this thread after its release. */
static void join_after_release(void) {
    pthread_t notifier = spawn(notify, NULL);
    pthread_join(spawn(rest, NULL), NULL);
    PyEval_SaveThread();
    pthread_join(notifier, NULL);
}

static void join_beside_poller(void) {
    spawn(tick, NULL);
    take_often();
    join_with_gil();
}

static void take_twice(void) { PyEval_RestoreThread(PyThreadState_Get()); }

static void join_with_subinterpreter(void) {
    void *first = PyThreadState_Get();
    Py_NewInterpreter();
    PyThreadState_Swap(first);
    join_with_gil();
}

/* A thread state starts with the two links of its list. */
static void join_with_damage(void) {
    void **links = PyThreadState_Get();
    links[1] = links;
    join_with_gil();
}

int main(int count, char **words) {
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"join_with_gil", join_with_gil},
                 {"lend_state", lend_state},
                 {"lend_state_for_good", lend_state_for_good},
                 {"lend_state_until_posted", lend_state_until_posted},
                 {"join_after_release", join_after_release},
                 {"join_beside_poller", join_beside_poller},
                 {"take_twice", take_twice},
                 {"join_with_subinterpreter", join_with_subinterpreter},
                 {"join_with_damage", join_with_damage}};
    sem_init(&holds, 0, 0);
    Py_Initialize();
    for (size_t i = 0; count == 2 && i < sizeof cases / sizeof *cases; i++)
        if (!strcmp(words[1], cases[i].name)) {
            cases[i].run();
            _exit(0);
        }
    return 2;
}
