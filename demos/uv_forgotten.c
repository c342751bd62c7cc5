/* A libuv completion callback answers its request only when the work succeeded.
 * Run with the argument `fixed` for the corrected program. */
// expect: omitted-set; says: after_lookup reply
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <uv.h>
#include <vow.h>

static vow_promise reply;
static bool fixed;

static void lookup(uv_work_t *work) { work->data = strstr("red green blue", work->data); }

static void after_lookup(uv_work_t *work, int status) {
    vow_task_begin("after_lookup");
    vow_claim(&reply);
    if (status == 0 && work->data)
        vow_promise_set(&reply, work->data);
    else if (fixed)
        vow_promise_fail(&reply, ENOENT);
    vow_task_end();
}

int main(int argc, char **argv) {
    fixed = argc > 1 && strcmp(argv[1], "fixed") == 0;
    uv_work_t work = {.data = "mauve"};
    vow_promise_init(&reply);
    vow_offer(&reply, NULL); // blamed
    if (uv_queue_work(uv_default_loop(), &work, lookup, after_lookup) != 0) return 1;
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    puts(strerror(vow_promise_get(&reply, NULL)));
    return 0;
}
