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
