/* A pool that adds a thread whenever all are busy, so a queued task never waits for a thread. */
#include "bench.h"

enum { STACK_BYTES = 256 * 1024 };

struct job {
    void (*run)(void *);
    void *argument;
    gift_lister *gifts;
    vow_promise *done;
    struct job *next;
};

struct worker {
    pthread_t thread;
    struct counts counts;
    struct worker *next;
};

_Thread_local struct counts counts;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards all below */
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
static struct job *head, **tail = &head;
static struct worker *workers;
static size_t spare; /* threads without a job, less the queued jobs */
static bool stopping;

static void offer(vow_object promise) { vow_offer(promise, NULL); }
static void claim(vow_object promise) { vow_claim(promise); }

static void run_job(struct job *job) {
    vow_task_begin("job");
    claim(job->done);
    if (job->gifts) job->gifts(job->argument, claim);
    job->run(job->argument);
    set(job->done, NULL);
    vow_task_end();
    free(job);
}

static void *serve(void *argument) {
    pthread_mutex_lock(&lock);
    for (;;) {
        while (!head && !stopping) pthread_cond_wait(&work, &lock);
        struct job *job = head;
        if (!job) break;
        head = job->next;
        if (!head) tail = &head;
        pthread_mutex_unlock(&lock);
        run_job(job);
        pthread_mutex_lock(&lock);
        spare++;
    }
    pthread_mutex_unlock(&lock);
    ((struct worker *)argument)->counts = counts;
    return NULL;
}

pthread_t start_thread(void *(*run)(void *), void *argument) {
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    /* A guard page doubles the mappings, of which a process has about 65,000. */
    pthread_attr_setguardsize(&attributes, 0);
    must(pthread_create(&thread, &attributes, run, argument), "pthread_create");
    pthread_attr_destroy(&attributes);
    return thread;
}

static void add_worker(void) {
    struct worker *worker = allocate(1, sizeof *worker);
    worker->thread = start_thread(serve, worker);
    pthread_mutex_lock(&lock);
    worker->next = workers;
    workers = worker;
    pthread_mutex_unlock(&lock);
}

void spawn(vow_finish *finish, void (*run)(void *), void *argument, gift_lister *gifts) {
    struct job *job = allocate(1, sizeof *job);
    *job = (struct job){run, argument, gifts, vow_finish_add(finish), NULL};
    must(job->done ? 0 : ENOMEM, "vow_finish_add");
    counts.tasks++;
    counts.gets++; /* the group's wait for this task */
    offer(job->done);
    if (gifts) gifts(argument, offer);
    pthread_mutex_lock(&lock);
    *tail = job;
    tail = &job->next;
    bool all_busy = !spare;
    if (!all_busy) spare--;
    pthread_mutex_unlock(&lock);
    if (all_busy)
        add_worker();
    else
        pthread_cond_signal(&work);
}

void await_all(vow_finish *finish) { must(vow_finish_wait(finish), "vow_finish_wait"); }

size_t pool_stop(void) {
    pthread_mutex_lock(&lock);
    stopping = true;
    pthread_mutex_unlock(&lock);
    pthread_cond_broadcast(&work);
    size_t threads = 0;
    for (; workers; threads++) {
        struct worker *worker = workers;
        must(pthread_join(worker->thread, NULL), "pthread_join");
        counts.tasks += worker->counts.tasks;
        counts.gets += worker->counts.gets;
        counts.sets += worker->counts.sets;
        workers = worker->next;
        free(worker);
    }
    return threads;
}
