#include "shim/cli/run/last_words.h"

#include "shim/cli/output/messages.h"
#include "shim/cli/output/opening.h"
#include "shim/cli/source/first_stderr.h"
#include "shim/cli/source/live.h"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

/* Returns whether this is the first time for that file. */
static bool is_new(struct arena *arena, struct map *seen, int descriptor) {
    struct stat file;
    if (fstat(descriptor, &file) || map_get(seen, MAP_NUMBERS(file.st_dev, file.st_ino)))
        return false;
    map_put(arena, seen, MAP_NUMBERS(file.st_dev, file.st_ino), seen);
    return true;
}

void last_words_leave(const struct report *report, const pid_t *pids, size_t count) {
    struct arena *arena = arena_new();
    struct map seen = {0};
    const char *verdict = opening_in_short(arena, report);
    is_new(arena, &seen, STDERR_FILENO);
    for (size_t i = 0; i < count; i++) {
        struct source *source = live_open(arena, pids[i]);
        int descriptor = source->obstacle ? -1 : first_stderr_open(source);
        if (descriptor < 0) continue;
        struct pollfd room = {descriptor, POLLOUT, 0};
        if (is_new(arena, &seen, descriptor) && poll(&room, 1, 0) == 1 && room.revents == POLLOUT)
            dprintf(descriptor, SAY_LAST_WORDS, verdict, pids[i]);
        close(descriptor);
    }
    arena_release(arena);
}
