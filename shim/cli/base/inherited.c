#include "shim/cli/base/inherited.h"

#include "shim/cli/base/io.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct descriptor {
    int number;
    struct stat file;
    char name[32];
};

static struct array descriptors;

static void read_name(struct descriptor *descriptor) {
    char info[256];
    uint32_t number = (uint32_t)descriptor->number;
    proc_read_descriptor(0, number, descriptor->name, sizeof descriptor->name);
    const char *id =
        proc_read_fdinfo(0, number, info, sizeof info) ? text_past(info, "eventfd-id:") : NULL;
    if (id)
        snprintf(descriptor->name, sizeof descriptor->name, "eventfd:[%ld]", strtol(id, NULL, 10));
}

void inherited_note(void) {
    struct array numbers = {0};
    descriptors.count = 0;
    proc_list_descriptors(0, &numbers);
    for (uint32_t i = 0; i < numbers.count; i++) {
        struct descriptor found = {.number = ((int *)numbers.items)[i]}, *kept;
        if (fstat(found.number, &found.file)) continue;
        if (!S_ISCHR(found.file.st_mode) && !S_ISFIFO(found.file.st_mode)) read_name(&found);
        if ((kept = array_push(&descriptors, sizeof found))) *kept = found;
    }
    array_free(&numbers);
}

bool inherited_has(const struct stat *file) {
    const struct descriptor *all = descriptors.items;
    for (uint32_t i = 0; i < descriptors.count; i++)
        if (is_same_file(&all[i].file, file)) return true;
    return false;
}

bool inherited_has_named(const char *name) {
    const struct descriptor *all = descriptors.items;
    for (uint32_t i = 0; i < descriptors.count; i++)
        if (!strcmp(all[i].name, name)) return true;
    return false;
}

/* A process loses its POSIX locks on a file when it closes any descriptor for that file. */
static bool has_posix_lock(const struct stat *file) {
    const struct descriptor *all = descriptors.items;
    char info[4096];
    for (uint32_t i = 0; i < descriptors.count; i++)
        if (is_same_file(&all[i].file, file) &&
            proc_read_fdinfo(0, (uint32_t)all[i].number, info, sizeof info) &&
            strstr(info, " POSIX "))
            return true;
    return false;
}

void inherited_close(bool (*is_needed)(const void *context, const struct stat *file),
                     const void *context) {
    const struct descriptor *all = descriptors.items;
    if (getpid() == 1) return; /* programs in a container log to /proc/1/fd/1 */
    for (uint32_t i = 0; i < descriptors.count; i++) {
        if (all[i].number == STDERR_FILENO || is_needed(context, &all[i].file) ||
            has_posix_lock(&all[i].file))
            continue;
        close(all[i].number);
        fill_standard_descriptors();
    }
}
