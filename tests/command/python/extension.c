/* What scripts.py calls through ctypes, with the GIL or without. */
#include "api.h"

static pthread_mutex_t cache = PTHREAD_MUTEX_INITIALIZER, journal = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_spinlock_t counter;
static sem_t arrived, proceed;

void start_ticking(void), await_arrival(void), with_cache(void (*callback)(void)), use_cache(void),
    join_notifier(void (*callback)(void)), await_result(void), lock_both(int reversed),
    end_with_gil(void), hold_cache_briefly(void), spin(void (*callback)(void)), lend_state(void);

__attribute__((constructor)) static void start(void) {
    pthread_spin_init(&counter, PTHREAD_PROCESS_PRIVATE);
    sem_init(&arrived, 0, 0);
    sem_init(&proceed, 0, 0);
}

void start_ticking(void) { spawn(tick, NULL); }

void await_arrival(void) { sem_wait(&arrived); }

/* Calls back once the other thread is in use_cache. */
void with_cache(void (*callback)(void)) {
    pthread_mutex_lock(&cache);
    sem_post(&arrived);
    sem_wait(&proceed);
    callback(); /* CALLS_BACK */
    pthread_mutex_unlock(&cache);
}

void use_cache(void) {
    sem_post(&proceed);
    pthread_mutex_lock(&cache); /* USES_CACHE */
    pthread_mutex_unlock(&cache);
}

void hold_cache_briefly(void) {
    pthread_mutex_lock(&cache);
    sem_post(&arrived);
    linger();
    pthread_mutex_unlock(&cache);
}

/* The caller with no callback comes second. */
void spin(void (*callback)(void)) {
    if (!callback) sem_post(&proceed);
    pthread_spin_lock(&counter);
    sem_post(&arrived);
    sem_wait(&proceed);
    if (callback) callback();
}

static void (*notified)(void);

static void *notify(void *unused) {
    notified();
    return unused;
}

void join_notifier(void (*callback)(void)) {
    notified = callback;
    pthread_join(spawn(notify, NULL), NULL);
}

static int result;

static void *compute(void *unused) {
    PyGILState_Release(PyGILState_Ensure()); /* COMPUTES */
    pthread_mutex_lock(&cache);
    result = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&cache);
    return unused;
}

void await_result(void) {
    pthread_detach(spawn(compute, NULL));
    pthread_mutex_lock(&cache);
    while (!result) pthread_cond_wait(&changed, &cache); /* AWAITS_RESULT */
    pthread_mutex_unlock(&cache);
}

void lock_both(int reversed) {
    pthread_mutex_lock(reversed ? &journal : &cache);
    sem_post(reversed ? &arrived : &proceed);
    sem_wait(reversed ? &proceed : &arrived);
    pthread_mutex_lock(reversed ? &cache : &journal);
}

static void *forget_release(void *unused) {
    PyGILState_Ensure();
    return unused;
}

void end_with_gil(void) { pthread_join(spawn(forget_release, NULL), NULL); }

static void *borrow(void *state) {
    PyEval_RestoreThread(state);
    sem_post(&arrived);
    linger();
    return PyEval_SaveThread();
}

/* The GIL names this thread's state while this thread waits for it. */
void lend_state(void) {
    void *state = PyEval_SaveThread();
    pthread_t borrower = spawn(borrow, state);
    sem_wait(&arrived);
    PyEval_RestoreThread(state);
    pthread_join(borrower, NULL);
}
