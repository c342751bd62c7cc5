#include "shim/cli/observe/inspect.h"

#include "shim/cli/base/io.h"
#include "shim/cli/decode/symbols.h"
#include "shim/shared/protocol.h"
#include "shim/shared/snapshot.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Once the main thread has ended, only the others show the process's memory. */
static char *read_maps(pid_t pid, pid_t *tid, size_t *size) {
    char pattern[48], *maps = NULL;
    glob_t found = {0};
    snprintf(pattern, sizeof pattern, "/proc/%d/task/*/maps", pid);
    glob(pattern, GLOB_NOSORT, NULL, &found);
    errno = ESRCH;
    for (size_t i = 0; i < found.gl_pathc && !(maps && *size); i++) {
        free(maps);
        maps = read_path(found.gl_pathv[i], size);
        *tid = (pid_t)strtol(strstr(found.gl_pathv[i], "task/") + strlen("task/"), NULL, 10);
    }
    globfree(&found);
    return maps;
}

json_t *inspect_process(pid_t pid, enum record_process process, const char **problem) {
    size_t size = 0;
    pid_t tid = pid;
    char *maps = read_maps(pid, &tid, &size);
    *problem = maps ? "it is not running under vow" : strerror(errno);
    if (!maps) return NULL;
    struct symbols symbols;
    symbols_open(&symbols, maps, size);
    uint64_t entry = symbols_find_in_shim(&symbols, PROTOCOL_ENTRY_SYMBOL);
    symbols_close(&symbols);
    free(maps);
    if (!entry) return NULL;

    struct array raw = {0};
    int error = snapshot_process(&raw, pid, tid, entry);
    *problem = error == EPROTO ? "its libvow.so is from another build" : strerror(error);
    json_t *finding = error ? NULL : record_to_json((struct record){raw.bytes, raw.count}, process);
    array_free(&raw);
    return finding;
}

json_t *inspect_descendants(void) {
    json_t *children = json_object(), *tree = json_pack("[i]", getpid());
    glob_t found = {0};
    char key[24];
    glob("/proc/[0-9]*/stat", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0, size; i < found.gl_pathc; i++) {
        char *line = read_path(found.gl_pathv[i], &size);
        const char *name_end = line ? strrchr(line, ')') : NULL; /* then the state and the parent */
        if (name_end && strlen(name_end) > 4) {
            snprintf(key, sizeof key, "%ld", strtol(name_end + 4, NULL, 10));
            append(children, key, json_integer(strtol(line, NULL, 10)));
        }
        free(line);
    }
    globfree(&found);
    EACH (parent, tree) {
        snprintf(key, sizeof key, "%lld", json_integer_value(parent));
        json_array_extend(tree, json_object_get(children, key));
        json_object_del(children, key);
    }
    json_array_remove(tree, 0);
    json_decref(children);
    return tree;
}
