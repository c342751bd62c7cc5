#include "shim/cli/source/descriptors.h"

#include "core/base/sys.h"
#include "shim/cli/source/system_calls.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <linux/kcmp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { DESCRIPTORS_FEW = 16, DESCRIPTORS_MOST = 1 << 16 };

struct reader {
    struct thread *thread;
    struct arena *arena;
    const struct source *source;
    struct open_files *files;
};

static void add_members(struct reader *reader, int set);

static bool has_set(const struct thread *thread, int number) {
    FOR_EACH (set, thread->epoll_sets)
        if (set->number == number) return true;
    return false;
}

/* `events` are as for poll. */
static void add(struct reader *reader, int number, unsigned events) {
    struct thread *thread = reader->thread;
    if (thread->descriptors.count >= (reader->files ? DESCRIPTORS_MOST : DESCRIPTORS_FEW)) {
        thread->descriptor_count++;
        return;
    }
    const char *target =
        reader->files             ? open_files_name_in(reader->files, thread->process->pid, number)
        : reader->source->is_live ? open_files_name(reader->arena, thread->kernel.tid, number)
                                  : "";
    struct descriptor *descriptor =
        ARENA_NEW(reader->arena, struct descriptor, number, !(events & POLLIN),
                  events & (POLLOUT | POLLWRNORM | POLLWRBAND), target, NULL);
    if (strcmp(target, "anon_inode:[eventpoll]") != 0) {
        thread->descriptor_count++;
        LIST_ADD(reader->arena, thread->descriptors, descriptor);
    } else if (!has_set(thread, number)) {
        LIST_ADD(reader->arena, thread->epoll_sets, descriptor);
        add_members(reader, number);
    }
}

/* A set keeps a file for as long as anyone has it open, even if its number has since been closed
 * and used again. Eventfds, timerfds and signalfds all have the same inode, so only kcmp tells them
 * apart. It searches the whole set each time. Where kcmp is refused, a new file at the number of
 * such a member passes for the old one, which can give a false finding. */
static bool is_still_member(uint32_t tid, int set, int number, unsigned long inode) {
    char path[PROC_PATH];
    struct stat file;
    if (stat(proc_descriptor_path(path, tid, (uint32_t)number), &file) || file.st_ino != inode)
        return false;
    struct kcmp_epoll_slot slot = {(uint32_t)set, (uint32_t)number, 0};
    return S_ISSOCK(file.st_mode) || S_ISFIFO(file.st_mode) || proc_avoids_debug_calls ||
           SYS_CALL(SYS_kcmp, tid, tid, KCMP_EPOLL_TFD, number, &slot) <= 0;
}

/* Whether the number of this member names another file now, or came in an earlier line too. */
static bool is_stale(struct reader *reader, struct map *seen, int set, int number,
                     unsigned long inode) {
    if (!reader->files) return false;
    if (map_get(seen, MAP_NUMBERS(number))) return true;
    map_put(reader->arena, seen, MAP_NUMBERS(number), reader);
    return !is_still_member(reader->thread->kernel.tid, set, number, inode);
}

/* A line reads "tfd: NUMBER events: HEX data: HEX pos:NUMBER ino:HEX ...". */
static void add_members(struct reader *reader, int set) {
    struct thread *thread = reader->thread;
    struct array text = {0};
    struct map seen = {0};
    bool is_read = proc_load_fdinfo(thread->kernel.tid, (uint32_t)set, &text);
    thread->has_unknown_descriptors |= !is_read;
    for (const char *at = is_read ? text.bytes : ""; (at = text_past(at, "\ntfd:"));) {
        int number = (int)strtol(at, NULL, 10);
        const char *events = text_past(at, "events:"), *inode = text_past(at, "ino:");
        thread->has_unknown_descriptors =
            thread->has_unknown_descriptors || !events || !inode ||
            is_stale(reader, &seen, set, number, strtoul(inode, NULL, 16));
        if (events) add(reader, number, (unsigned)strtoul(events, NULL, 16));
    }
    array_free(&text);
}

/* Returns a copy on the heap; or null, if it cannot be read. */
static void *copy_of(struct reader *reader, uint64_t address, size_t size) {
    void *copy = arena_checked_malloc(size + 1);
    if (!size || memory_read_all(&reader->source->memory, address, copy, size)) return copy;
    reader->thread->has_unknown_descriptors = true;
    free(copy);
    return NULL;
}

static size_t limited(struct reader *reader, unsigned count) {
    reader->thread->has_unknown_descriptors |= count > DESCRIPTORS_MOST;
    return count < DESCRIPTORS_MOST ? count : DESCRIPTORS_MOST;
}

static void add_polled(struct reader *reader, const uint64_t *arguments) {
    size_t count = limited(reader, (unsigned)arguments[1]);
    struct pollfd *events = copy_of(reader, arguments[0], count * sizeof *events);
    for (size_t i = 0; events && i < count; i++)
        if (events[i].fd >= 0) add(reader, events[i].fd, (unsigned short)events[i].events);
    free(events);
}

/* A descriptor in the set for exceptions is often in one of the others too. */
static void add_selected(struct reader *reader, const uint64_t *arguments) {
    static const unsigned events_of_set[] = {POLLIN, POLLOUT, POLLIN};
    size_t count = limited(reader, (unsigned)arguments[0]);
    unsigned char *sets[3];
    for (int set = 0; set < 3; set++)
        sets[set] =
            arguments[1 + set] ? copy_of(reader, arguments[1 + set], (count + 7) / 8) : NULL;
    for (size_t number = 0; number < count; number++) {
        unsigned events = 0;
        for (int set = 0; set < 3; set++)
            if (sets[set] && sets[set][number / 8] >> number % 8 & 1) events |= events_of_set[set];
        if (events) add(reader, (int)number, events);
    }
    for (int set = 0; set < 3; set++) free(sets[set]);
}

void descriptors_read(struct thread *thread, struct open_files *files) {
    struct reader reader = {thread, thread->process->snapshot->arena, thread->process->source,
                            files};
    const uint64_t *arguments = thread->kernel.arguments;
    enum call_kind kind = system_calls_identify(&thread->kernel).kind;
    if (kind == CALL_READS || kind == CALL_WRITES || kind == CALL_LOCKS_FILE)
        add(&reader, (int)arguments[0], kind == CALL_WRITES ? POLLOUT : POLLIN);
    thread->has_unknown_descriptors |= thread->epoll_sets.count; /* nothing reads one of those */
    if (kind == CALL_POLLS) add_polled(&reader, arguments);
    if (kind == CALL_SELECTS) add_selected(&reader, arguments);
    if (kind != CALL_EPOLLS) return;
    if (reader.source->is_live) add(&reader, (int)arguments[0], POLLIN);
    thread->has_unknown_descriptors |= !thread->epoll_sets.count;
}
