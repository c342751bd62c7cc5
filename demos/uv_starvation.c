/* Link jobs fill libuv's thread pool and wait for a compile job that is queued behind them.
 * Run with the argument `fixed` to queue the compile job first. */
// expect: starvation; says: compiled
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <uv.h>
#include <vow.h>

enum { WORKERS = 2 };

struct job {
    uv_work_t work;
    vow_promise done;
};

static struct job compiled, linked[WORKERS];

static void run_job(uv_work_t *work) {
    struct job *job = work->data;
    vow_task_begin(job == &compiled ? "compile" : "link");
    vow_claim(&job->done);
    if (job != &compiled) vow_promise_get(&compiled.done, NULL); // blamed
    vow_promise_set(&job->done, NULL);
    vow_task_end();
}

static void submit(struct job *job) {
    job->work.data = job;
    vow_offer(&job->done, uv_default_loop());
    uv_queue_work(uv_default_loop(), &job->work, run_job, NULL);
}

int main(int argc, char **argv) {
    bool fixed = argc > 1 && strcmp(argv[1], "fixed") == 0;
    char size[16];
    snprintf(size, sizeof size, "%d", WORKERS);
    uv_os_setenv("UV_THREADPOOL_SIZE", size);
    vow_pool(uv_default_loop(), WORKERS);

    vow_promise_init(&compiled.done);
    if (fixed) submit(&compiled);
    for (int i = 0; i < WORKERS; i++) {
        vow_promise_init(&linked[i].done);
        submit(&linked[i]);
    }
    if (!fixed) submit(&compiled);
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    vow_pool_close(uv_default_loop());
    puts("built");
    return 0;
}
