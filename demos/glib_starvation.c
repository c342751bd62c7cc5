/* Page jobs fill a GThreadPool, then wait for image jobs that are queued behind them.
 * Run with the argument `fixed` to give the images a pool of their own. */
// expect: starvation; says: image
#include <glib.h>
#include <vow.h>

enum { WORKERS = 2 };

struct job {
    gboolean is_page;
    vow_promise done;
};

static GThreadPool *pages, *images;
static vow_promise all_queued;

static void render_page(void) {
    struct job image = {.is_page = FALSE};
    vow_promise_get(&all_queued, NULL);
    vow_promise_init(&image.done);
    vow_offer(&image.done, images);
    g_thread_pool_push(images, &image, NULL);
    vow_promise_get(&image.done, NULL); // blamed
}

static void run_job(gpointer data, G_GNUC_UNUSED gpointer context) {
    struct job *job = data;
    vow_task_begin(job->is_page ? "page" : "image");
    vow_claim(&job->done);
    if (job->is_page) render_page();
    vow_promise_set(&job->done, NULL);
    vow_task_end();
}

static GThreadPool *new_pool(void) {
    GThreadPool *pool = g_thread_pool_new(run_job, NULL, WORKERS, TRUE, NULL);
    vow_pool(pool, WORKERS);
    return pool;
}

int main(int argc, char **argv) {
    pages = new_pool();
    images = argc > 1 && g_str_equal(argv[1], "fixed") ? new_pool() : pages;
    static struct job jobs[WORKERS];
    vow_promise_init(&all_queued);
    for (int i = 0; i < WORKERS; i++) {
        jobs[i].is_page = TRUE;
        vow_promise_init(&jobs[i].done);
        vow_offer(&jobs[i].done, pages);
        g_thread_pool_push(pages, &jobs[i], NULL);
    }
    vow_promise_set(&all_queued, NULL);
    for (int i = 0; i < WORKERS; i++) vow_promise_get(&jobs[i].done, NULL);
    g_print("rendered %d pages\n", WORKERS);
    return 0;
}
