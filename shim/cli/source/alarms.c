#include "shim/cli/source/alarms.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/source/imports.h"
#include "shim/cli/source/mappings.h"
#include "shim/shared/proc.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static bool starts_a_module(const struct source *source, const struct mapping *mapping) {
    char magic[SELFMAG];
    return *mapping->path == '/' && !mapping->offset && !mapping->is_shared &&
           memory_read_all(&source->memory, mapping->start, magic, sizeof magic) &&
           !memcmp(magic, ELFMAG, SELFMAG);
}

/* `rest` has the lines after the module's first. */
static bool module_may_have_called(const struct source *source, const struct mapping *first,
                                   const char *rest) {
    uint64_t end = first->end;
    for (struct mapping next; mappings_next(&rest, &next) && !strcmp(next.file, first->file);)
        end = next.end;
    char root[PROC_PATH];
    int file = open(arena_format(source->arena, "%s%s", proc_path(root, source->memory.tid, "root"),
                                 first->path),
                    O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0) return true;
    unsigned imports = imports_of_module(file, first->start, end, &source->memory);
    close(file);
    return imports & IMPORTS_ALARM;
}

static bool may_have_called(const struct source *source) {
    struct array maps = {0};
    bool may = !proc_load(source->memory.tid, "maps", &maps);
    const char *at = maps.bytes;
    for (struct mapping mapping; !may && mappings_next(&at, &mapping);)
        may = starts_a_module(source, &mapping) && imports_matter_in(mapping.path) &&
              module_may_have_called(source, &mapping, at);
    array_free(&maps);
    return may;
}

static bool has_our_clock(const struct source *source) {
    char own[32], other[32];
    proc_read_link(0, "ns/time", own, sizeof own);
    proc_read_link(source->memory.tid, "ns/time", other, sizeof other);
    return !strcmp(own, other);
}

enum alarm_state alarms_read(const struct source *source) {
    const struct remote *remote = &source->remote;
    uint64_t note = ALARM_NOT_NOTED;
    if (remote->root.core)
        memory_read_all(&source->memory, (uintptr_t)remote->root.alarm, &note, sizeof note);
    if (note == ALARM_NOT_NOTED) return may_have_called(source) ? ALARM_IS_UNKNOWN : ALARM_IS_OFF;
    return note != ALARM_NONE && ((double)note > clock_now() * 1e9 || !has_our_clock(source))
               ? ALARM_IS_NOTED
               : ALARM_IS_OFF;
}
