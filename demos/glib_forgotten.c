/* A GThreadPool job returns early on a cache hit without completing its request. The worker lives
 * on, so only the job's own scope can catch it. Run with the argument `fixed` for the fix. */
// expect: omitted-set; says: thumbnail done
#include <glib.h>
#include <vow.h>

struct request {
    gboolean cached;
    vow_promise done;
};

static gboolean fixed;

static void make_thumbnail(struct request *request) {
    if (request->cached && !fixed) return;
    vow_promise_set(&request->done, request->cached ? "from the cache" : "rendered");
}

static void run_job(gpointer job, G_GNUC_UNUSED gpointer context) {
    struct request *request = job;
    vow_task_begin("thumbnail");
    vow_claim(&request->done);
    make_thumbnail(request);
    vow_task_end();
}

int main(int argc, char **argv) {
    fixed = argc > 1 && g_str_equal(argv[1], "fixed");
    GThreadPool *pool = g_thread_pool_new(run_job, NULL, 2, TRUE, NULL);
    vow_pool(pool, 2);
    for (int i = 0; i < 2; i++) {
        struct request request = {.cached = i > 0};
        vow_promise_init(&request.done);
        vow_offer(&request.done, pool); // blamed
        g_thread_pool_push(pool, &request, NULL);
        void *outcome;
        if (vow_promise_get(&request.done, &outcome)) return 1;
        g_print("%s\n", (char *)outcome);
    }
    vow_pool_close(pool);
    g_thread_pool_free(pool, FALSE, TRUE);
    return 0;
}
