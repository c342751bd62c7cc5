/* Two bugs on libuv's work queue. usage: uv_pool forgotten|starved [fixed] */
#include <stdlib.h>
#include <uv.h>
#include <vow.h>

enum { WORKERS = 2 };

struct request {
    uv_work_t work;
    struct request *needs;
    int cached;
    vow_promise reply;
};

static int fixed;

static void serve(uv_work_t *work) {
    struct request *request = (struct request *)work;
    vow_task_begin("request");
    vow_claim(&request->reply);
    if (request->needs) vow_promise_get(&request->needs->reply, NULL);
    if (!request->cached || fixed) vow_promise_set(&request->reply, NULL);
    vow_task_end();
}

static void submit(uv_loop_t *loop, struct request *request) {
    vow_offer(&request->reply, loop); /* reported */
    uv_queue_work(loop, &request->work, serve, NULL);
}

int main(int count, char **words) {
    int starved = count > 1 && words[1][0] == 's';
    fixed = count > 2;
    setenv("UV_THREADPOOL_SIZE", "2", 1);
    uv_loop_t *loop = uv_default_loop();
    vow_pool(loop, WORKERS);

    static struct request login, pages[WORKERS];
    login.cached = !starved; /* the cached path forgets to reply */
    vow_promise_init(&login.reply);
    /* Pages that are queued ahead of the login that they need take every worker. */
    if (!starved || fixed) submit(loop, &login);
    for (int i = 0; i < WORKERS; i++) {
        pages[i].needs = &login;
        vow_promise_init(&pages[i].reply);
        submit(loop, &pages[i]);
    }
    if (starved && !fixed) submit(loop, &login);
    return uv_run(loop, UV_RUN_DEFAULT);
}
