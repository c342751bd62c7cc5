/* Two bugs on a GThreadPool. usage: glib_pool forgotten|starved [fixed] */
#include <glib.h>
#include <semaphore.h>
#include <vow.h>

struct job {
    void (*run)(struct job *);
    sem_t done;
};

static GThreadPool *pool;
static int fixed;

static void work(void *data, void *unused) {
    (void)unused;
    struct job *job = data;
    vow_task_begin("index");
    vow_claim(&job->done);
    job->run(job);
    vow_task_end();
}

static void submit_and_wait(void (*run)(struct job *)) {
    struct job job = {.run = run};
    sem_init(&job.done, 0, 0);
    vow_new(&job.done);
    vow_offer(&job.done, pool); /* reported */
    g_thread_pool_push(pool, &job, NULL);
    sem_wait(&job.done);
}

static void index_file(struct job *job) { sem_post(&job->done); }

static void index_missing_file(struct job *job) {
    if (fixed) sem_post(&job->done);
}

/* Waiting for a part needs a second worker. The fix does the part in place. */
static void index_folder(struct job *job) {
    if (!fixed) submit_and_wait(index_file);
    index_file(job);
}

int main(int count, char **words) {
    fixed = count > 2;
    pool = g_thread_pool_new(work, NULL, 1, TRUE, NULL);
    vow_pool(pool, 1);
    submit_and_wait(count > 1 && words[1][0] == 's' ? index_folder : index_missing_file);
    vow_pool_close(pool);
    g_thread_pool_free(pool, FALSE, TRUE);
    return 0;
}
