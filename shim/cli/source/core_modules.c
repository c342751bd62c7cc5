#include "shim/cli/source/core_modules.h"

#include "shim/cli/base/printable.h"

#include <elfutils/libdwelf.h>
#include <unistd.h>

bool core_modules_starts_one(const struct memory *memory, const struct mapped_file *mapped) {
    char magic[SELFMAG];
    return !mapped->offset && memory_read_all(memory, mapped->start, magic, sizeof magic) &&
           !memcmp(magic, ELFMAG, SELFMAG);
}

/* A core file has the first page of each module, with its headers and its build id. */
static bool is_as_dumped(int file, const struct memory *dumped, uint64_t start) {
    char then[SYS_PAGE], now[SYS_PAGE];
    size_t size = (size_t)dumped->read(dumped, start, then, sizeof then);
    Elf *elf = elf_begin(file, ELF_C_READ_MMAP, NULL);
    const void *id;
    ssize_t length = elf ? dwelf_elf_gnu_build_id(elf, &id) : 0, got = pread(file, now, size, 0);
    bool has_id_there = length > 0 && got > 0 && memmem(now, (size_t)got, id, (size_t)length);
    bool same = has_id_there ? memmem(then, size, id, (size_t)length) != NULL
                             : got > 0 && !memcmp(then, now, (size_t)got);
    elf_end(elf);
    return same;
}

static const char *dumped_build_id(struct arena *arena, const struct memory *dumped,
                                   uint64_t start) {
    static const char kind[] = {NT_GNU_BUILD_ID, 0, 0, 0, 'G', 'N', 'U', 0};
    unsigned char page[SYS_PAGE];
    size_t size = (size_t)dumped->read(dumped, start, page, sizeof page);
    const unsigned char *note = size > 4 ? memmem(page + 4, size - 4, kind, sizeof kind) : NULL;
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    for (size_t i = 0; note && i < note[-4] && note + sizeof kind + i < page + size; i++)
        fprintf(out, "%02x", note[sizeof kind + i]);
    return arena_stream_close(&text, arena);
}

/* The kernel marks a file that had been removed or replaced. A program that the user has named is
 * the only candidate. */
static text_list candidates_for(struct arena *arena, const char *path, bool is_program,
                                struct core_search search) {
    const char *mark = strstr(path, " (deleted)");
    text_list all = {0};
    if (mark) path = arena_format(arena, "%.*s", (int)(mark - path), path);
    if (is_program && search.program) {
        LIST_ADD(arena, all, search.program);
        return all;
    }
    if (search.sysroot) LIST_ADD(arena, all, arena_format(arena, "%s%s", search.sysroot, path));
    /* With /lib as a link to /usr/lib, a copy may have either. */
    if (search.sysroot && !strncmp(path, "/usr/", strlen("/usr/")))
        LIST_ADD(arena, all, arena_format(arena, "%s%s", search.sysroot, path + strlen("/usr")));
    if (search.program)
        LIST_ADD(arena, all,
                 arena_format(arena, "%.*s%s", (int)(base_name(search.program) - search.program),
                              search.program, base_name(path)));
    LIST_ADD(arena, all, path);
    return all;
}

/* Returns what is lost, or null. A core without the module's first page cannot check it. */
static struct core_lost_module *find_module(struct mapped_file *mapped, const struct memory *dumped,
                                            const struct source *source,
                                            struct core_search search) {
    struct arena *arena = source->arena;
    bool is_program = !strcmp(mapped->path, source->program),
         can_check = core_modules_starts_one(dumped, mapped);
    text_list candidates = candidates_for(arena, mapped->path, is_program, search);
    const char *other_build = NULL;
    FOR_EACH (candidate, candidates) {
        mapped->found = candidate;
        int file = core_memory_open(mapped);
        if (file < 0) continue;
        bool is_same = !can_check || is_as_dumped(file, dumped, mapped->start);
        close(file);
        if (is_same) return NULL;
        if (!other_build) other_build = candidate;
    }
    mapped->found = "";
    if (!can_check && !is_program) return NULL;
    const char *best = other_build                    ? other_build
                       : is_program && search.program ? search.program
                                                      : mapped->path;
    return ARENA_NEW(arena, struct core_lost_module, printable(arena, best),
                     dumped_build_id(arena, dumped, mapped->start), other_build, is_program);
}

core_lost_module_list core_modules_find(struct core_memory *memory, struct source *source,
                                        struct core_search search) {
    struct memory dumped = core_memory_dumped(memory);
    struct symbols *symbols = source_symbols(source);
    struct map found = {0};
    core_lost_module_list lost = {0};
    symbols->sysroot = search.sysroot;
    FOR_EACH (mapped, memory->files) {
        if (mapped->offset || map_get(&found, map_text(mapped->path))) continue;
        struct core_lost_module *module = find_module(mapped, &dumped, source, search);
        if (module) LIST_ADD(source->arena, lost, module);
        symbols_replace(symbols, mapped->path,
                        map_put(source->arena, &found, map_text(mapped->path), mapped->found));
    }
    FOR_EACH (mapped, memory->files) {
        const char *path = map_get(&found, map_text(mapped->path));
        if (path) mapped->found = path;
    }
    return lost;
}
