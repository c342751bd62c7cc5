/* A futex in memory that has no name any more, such as an unlinked semaphore's. Its wakers are the
 * processes that have mapped that memory, or have a descriptor for it.
 *
 * Finding them means reading every process's maps, so it is only done for --self-contained. Other
 * shared memory is left to interruptions.c, which opens it. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/cli/source/mappings.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <linux/futex.h>

/* A System V segment is listed as deleted too, although its key still leads to it. */
static bool is_unnamed(const struct mapping *mapping) {
    const char *end = text_past(mapping->path, " (deleted)");
    return mapping->is_shared && end && !*end && !text_after(mapping->path, "/SYSV");
}

static bool find_mapping(const struct source *source, uint64_t address, struct mapping *mapping) {
    for (const char *at = source->maps; mappings_next(&at, mapping);)
        if (address >= mapping->start && address < mapping->end) return true;
    return false;
}

static bool has_mapped(const struct user *user, const char *file, struct array *maps) {
    const char *at = proc_load(user->tid, "maps", maps) ? maps->bytes : "";
    for (struct mapping mapping; mappings_next(&at, &mapping);)
        if (!strcmp(mapping.file, file)) return true;
    return false;
}

static void add_users(struct resolver *resolver, struct resource *memory,
                      const struct mapping *mapping) {
    struct array maps = {0};
    user_list users = open_files_read(resolver->open_files);
    FOR_EACH (user, users)
        if (!user->is_unreadable && has_mapped(user, mapping->file, &maps))
            resolver_add_process(resolver, memory, user, false);
    array_free(&maps);
    open_file_list files = resolver_find_files(resolver, mapping->path);
    FOR_EACH (file, files) {
        struct stat status;
        resolver_add_process(resolver, memory, file->user, true);
        if (!resolver_stat(file->user->tid, file->descriptor, &status) || status.st_nlink ||
            inherited_has(&status))
            memory->openings = OPEN_SHARED_MEMORY;
    }
}

void resolve_shared_memory(struct resolver *resolver, struct thread *thread) {
    struct arena *arena = resolver->snapshot->arena;
    const struct thread_state *kernel = &thread->kernel;
    struct mapping mapping;
    if (!resolver->snapshot->is_self_contained || !resolver->open_files ||
        !thread_state_in_futex(kernel) || kernel->arguments[1] & FUTEX_PRIVATE_FLAG ||
        !find_mapping(resolver->source, kernel->arguments[0], &mapping) || !is_unnamed(&mapping))
        return;
    struct resource *memory = map_get(&resolver->by_address, MAP_NUMBERS(mapping.start));
    if (memory) {
        LIST_ADD(arena, thread->sleep.resources, memory);
        return;
    }
    memory = resolver_add(resolver, thread, RESOURCE_SHARED_MEMORY, OPEN_TO_ANYONE);
    memory->name = "shared memory";
    memory->peers_searched = true;
    add_users(resolver, map_put(arena, &resolver->by_address, MAP_NUMBERS(mapping.start), memory),
              &mapping);
}
