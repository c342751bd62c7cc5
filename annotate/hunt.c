/* libvow-hunt.a, which `pkg-config --libs vow-hunt` links in. With -fsanitize-coverage=trace-pc the
 * compiler calls this hook at the start of each basic block. Outside a hunt it returns at once. */
#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>

typedef void block_hook(uintptr_t pc, uintptr_t sp, uintptr_t fp);

static block_hook *hook;

__attribute__((constructor)) static void find_hook(void) {
    int saved = errno;
    block_hook *(*entry)(void) =
        (block_hook * (*)(void))(uintptr_t)dlsym(RTLD_DEFAULT, "vow_hunt_entry_v1");
    if (entry)
        __atomic_store_n(&hook, entry(), __ATOMIC_RELAXED);
    else
        dlerror();
    errno = saved;
}

void __sanitizer_cov_trace_pc(void);

void __sanitizer_cov_trace_pc(void) {
    block_hook *found = __atomic_load_n(&hook, __ATOMIC_RELAXED);
    if (found)
        found((uintptr_t)__builtin_return_address(0), (uintptr_t)__builtin_dwarf_cfa(),
              *(uintptr_t *)__builtin_frame_address(0));
}
