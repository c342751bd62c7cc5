/* Code that arrives through dlopen. */
#include "scenario.h"

#include <dlfcn.h>

static int run_plugin(bool reenter) {
    int (*run)(bool);
    void *plugin = dlopen("libplugin.so", RTLD_NOW);
    CHECK(plugin != NULL);
    *(void **)&run = dlsym(plugin, "plugin_run");
    return run(reenter);
}

SCENARIO(plugin_works, "alone") { CHECK(run_plugin(false) == 1); }
SCENARIO(plugin_reenters_static, "deadlock says=plugin.cpp:9") { run_plugin(true); }

static sem_t done;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void post_by(void *address) {
    int (*post)(sem_t *);
    CHECK((*(void **)&post = address) != NULL);
    vow_new(semaphore(&done));
    CHECK(post(&done) == 0 && sem_wait(&done) == 0);
}

/* Before glibc 2.34 these functions are in libpthread. */
static void *open_libc(void) { return dlopen("libpthread.so.0", RTLD_NOW); }

SCENARIO(post_through_handle, "alone") { post_by(dlsym(open_libc(), "sem_post")); }

SCENARIO(post_through_versioned_handle, "alone native") {
    post_by(dlvsym(open_libc(), "sem_post", "GLIBC_2.2.5"));
}

SCENARIO(post_from_deep_plugin, "alone unsanitized") {
    post_by(dlsym(dlopen("libposter.so", RTLD_LAZY | RTLD_DEEPBIND), "poster_post"));
}

SCENARIO(post_from_deep_plugin_that_is_gone, "alone unsanitized") {
    void *plugin = dlopen("libposter.so", RTLD_NOW | RTLD_DEEPBIND);
    post_by(dlsym(plugin, "poster_post"));
    CHECK(dlclose(plugin) == 0);
}

SCENARIO(post_from_other_namespace, "alone unsanitized") {
    post_by(dlsym(dlmopen(LM_ID_NEWLM, "libposter.so", RTLD_NOW), "poster_post"));
}

SCENARIO(deep_plugin_that_never_posts, "omitted-set unsanitized") {
    CHECK(dlopen("libm.so.6", RTLD_NOW | RTLD_DEEPBIND) && dlsym(RTLD_NEXT, "puts"));
    vow_new(semaphore(&done)); // blame
}

static void *read_a_while(void *argument) {
    pthread_rwlock_rdlock(&table);
    sem_post(&done);
    linger();
    pthread_rwlock_unlock(&table);
    return argument;
}

/* The main thread still seems to be a reader, and the lock does have one. */
SCENARIO(reader_unlocks_through_handle, "alone") {
    int (*unlock)(pthread_rwlock_t *);
    *(void **)&unlock = dlsym(open_libc(), "pthread_rwlock_unlock");
    CHECK(pthread_rwlock_rdlock(&table) == 0 && unlock(&table) == 0);
    pthread_t thread = launch(read_a_while, semaphore(&done));
    sem_wait(&done);
    announce_sleep();
    pthread_rwlock_wrlock(&table);
    join(thread);
}

SCENARIO(glib_comes_by_dlopen, "deadlock native says=g_mutex_lock") {
    static long mutex;
    void (*take)(long *);
    *(void **)&take = dlsym(dlopen("libglib-2.0.so.0", RTLD_LAZY), "g_mutex_lock");
    keep_alive();
    take(&mutex);
    take(&mutex); // blame
}

/* No module of this program names a C11 function, so none is wrapped. */
SCENARIO(c11_signal_through_dlsym, "alone") {
    static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    int (*wake)(pthread_cond_t *);
    *(void **)&wake = dlsym(RTLD_DEFAULT, "cnd_signal");
    vow_new(&changed);
    CHECK(wake(&changed) == 0);
}
