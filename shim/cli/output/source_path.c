#include "shim/cli/output/source_path.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* For a file that is not there, as when a report is rendered on another machine. */
static void drop_dots(char *path) {
    char *end = path;
    for (const char *at = path; *at;) {
        size_t length = 1 + strcspn(at + 1, "/");
        if (length == 3 && !strncmp(at, "/..", 3))
            while (end > path && *--end != '/') continue;
        else if (length > 2 || (length == 2 && at[1] != '.'))
            end = (char *)memmove(end, at, length) + length;
        at += length;
    }
    *end = '\0';
}

/* The length of the path of the nearest repository around `path`, or 0. */
static size_t repository_of(const char *path) {
    char probe[PATH_MAX + sizeof "/.git"];
    for (size_t length = strlen(path); length; length--) {
        snprintf(probe, sizeof probe, "%.*s/.git", (int)length, path);
        if ((path[length] == '/' || !path[length]) && !access(probe, F_OK)) return length;
    }
    return 0;
}

static bool lies_in(const char *path, const char *folder, size_t length) {
    return length > 1 && !strncmp(path, folder, length) && path[length] == '/';
}

/* The current repository comes first, so that a file of a submodule keeps the submodule's name. */
const char *source_path_from_root(const char *file, const char *directory, char room[PATH_MAX]) {
    char here[PATH_MAX] = "", joined[PATH_MAX];
    if (!getcwd(here, sizeof here)) *here = '\0';
    bool from_here = *file != '/' && *directory != '/';
    if (snprintf(joined, sizeof joined, "%s/%s/%s", from_here ? here : "",
                 *file == '/' ? "" : directory, file) >= PATH_MAX)
        return file;
    if (!realpath(joined, room)) drop_dots(memcpy(room, joined, strlen(joined) + 1));
    const char *workspace = getenv("GITHUB_WORKSPACE");
    size_t root = repository_of(here);
    if (!lies_in(room, here, root)) root = repository_of(room);
    if (!root && workspace && lies_in(room, workspace, strlen(workspace))) root = strlen(workspace);
    if (!root && lies_in(room, here, strlen(here))) root = strlen(here);
    return root && room[root] ? room + root + 1 : room;
}
