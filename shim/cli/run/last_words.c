#include "shim/cli/run/last_words.h"

#include "shim/cli/base/map.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/opening.h"
#include "shim/cli/source/first_stderr.h"
#include "shim/cli/source/live.h"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

struct files_told {
    struct arena *arena;
    struct map by_identity;
};

/* Returns whether this is the first time for that file. */
static bool is_new(struct files_told *told, int descriptor) {
    struct stat file;
    if (fstat(descriptor, &file) ||
        map_get(&told->by_identity, MAP_NUMBERS(file.st_dev, file.st_ino)))
        return false;
    map_put(told->arena, &told->by_identity, MAP_NUMBERS(file.st_dev, file.st_ino), told);
    return true;
}

static struct files_told begin(void) {
    struct files_told told = {.arena = arena_new()};
    is_new(&told, STDERR_FILENO);
    return told;
}

static void tell(struct files_told *told, const struct report *report, pid_t pid) {
    struct source *source = live_open(told->arena, pid);
    int descriptor = source->obstacle ? -1 : first_stderr_open(source);
    if (descriptor < 0) return;
    struct pollfd room = {descriptor, POLLOUT, 0};
    if (is_new(told, descriptor) && poll(&room, 1, 0) == 1 && room.revents == POLLOUT)
        dprintf(descriptor, SAY_LAST_WORDS, opening_in_short(told->arena, report), pid);
    close(descriptor);
}

void last_words_of_finding(const struct report *report, pid_t pid) {
    struct files_told told = begin();
    tell(&told, report, pid);
    FOR_EACH (other, report->other_pids) tell(&told, report, (pid_t)other->id);
    arena_release(told.arena);
}

/* Proofs come first, and then the processes in the order of their interest. */
void last_words_of_timeout(const report_list *reports, const suppress_rule_list *rules) {
    struct files_told told = begin();
    FOR_EACH (report, *reports) {
        if (suppress_matches(rules, report)) continue;
        tell(&told, report, (pid_t)report->pid);
        FOR_EACH (other, report->processes)
            tell(&told, report->kind == FINDING_TIMEOUT ? other : report, (pid_t)other->pid);
    }
    arena_release(told.arena);
}
