#include "shim/cli/run/report_socket.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/messages.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SEPARATORS ": \t\n"

/* A program may drop privileges, so anyone may use the files; but nobody can list the folder or
 * guess their names. */
enum { FOLDER_MODE = 0711, FILE_MODE = 0666, LONGEST_PARENT = 48 };

static bool make_folder(struct report_socket *channel) {
    const char *parents[] = {getenv("TMPDIR"), "/tmp", "/dev/shm"};
    for (size_t i = 0; i < sizeof parents / sizeof *parents; i++) {
        const char *parent = parents[i];
        if (!parent || *parent != '/' || strlen(parent) > LONGEST_PARENT ||
            strpbrk(parent, SEPARATORS))
            continue;
        snprintf(channel->folder, sizeof channel->folder, "%s/vow-XXXXXX", parent);
        if (mkdtemp(channel->folder)) return !chmod(channel->folder, FOLDER_MODE);
    }
    *channel->folder = '\0';
    return false;
}

static bool make_flags(struct report_socket *channel, bool stats) {
    uint64_t secret;
    if (getrandom(&secret, sizeof secret, 0) != sizeof secret) return false;
    snprintf(channel->path, sizeof channel->path, "%s/%016" PRIx64, channel->folder, secret);
    channel->flags = open(channel->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE);
    return channel->flags >= 0 && !fchmod(channel->flags, FILE_MODE) &&
           write(channel->flags, (char[PROTOCOL_FLAGS]){[PROTOCOL_COUNTS] = (char)stats},
                 PROTOCOL_FLAGS) == PROTOCOL_FLAGS;
}

/* The processes of another user cannot follow the link, and go without. */
static bool link_to(const struct report_socket *channel, const char *suffix, int descriptor) {
    char name[2 * sizeof channel->path], target[PROC_PATH];
    snprintf(name, sizeof name, "%s%s", channel->path, suffix);
    proc_descriptor_path(target, (uint32_t)getpid(), (uint32_t)descriptor);
    return !symlink(target, name);
}

static bool make_counters(struct report_socket *channel) {
    int file;
    channel->counters = share_memory(sizeof *channel->counters, &file);
    return channel->counters && link_to(channel, PROTOCOL_STATS_SUFFIX, file);
}

static bool offer_recording(const struct report_socket *channel, int descriptor) {
    return link_to(channel, PROTOCOL_RECORDING_SUFFIX, descriptor) &&
           pwrite(channel->flags, "\1", 1, PROTOCOL_RECORDS) == 1;
}

bool report_socket_has_flag(const struct report_socket *channel, enum protocol_flag flag) {
    char byte;
    /* Only a process that got vow's options can have truncated the file. */
    return pread(channel->flags, &byte, 1, flag) == 1 ? byte : flag == PROTOCOL_LOADED;
}

/* The kernel publishes the name that a socket was bound to, so it gets its real one afterwards. */
static bool make_socket(struct report_socket *channel) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char name[sizeof address.sun_path];
    snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", channel->folder);
    snprintf(name, sizeof name, "%s" PROTOCOL_SOCKET_SUFFIX, channel->path);
    channel->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return channel->listener >= 0 &&
           !bind(channel->listener, (const struct sockaddr *)&address, sizeof address) &&
           !rename(address.sun_path, name) && !chmod(name, FILE_MODE) &&
           !listen(channel->listener, SOMAXCONN);
}

static bool name_library(struct report_socket *channel, const char *library) {
    if (!strpbrk(library, SEPARATORS))
        return snprintf(channel->library, PATH_MAX, "%s", library) > 0;
    snprintf(channel->library, PATH_MAX, "%s/libvow.so", channel->folder);
    return !symlink(library, channel->library);
}

bool report_socket_open(struct report_socket *channel, const char *library, bool stats,
                        const struct recording_file *recording) {
    *channel = (struct report_socket){.listener = -1, .flags = -1};
    if (make_folder(channel) && make_flags(channel, stats) && (!stats || make_counters(channel)) &&
        (!recording || !recording->shared || offer_recording(channel, recording->descriptor)) &&
        make_socket(channel) && name_library(channel, library))
        return true;
    complain(SAY_NO_FOLDER, strerror(errno));
    return false;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void report_socket_close(struct report_socket *channel) {
    if (*channel->folder) nftw(channel->folder, remove_entry, 2, FTW_DEPTH | FTW_PHYS);
    if (channel->listener >= 0) close(channel->listener);
    if (channel->flags >= 0) close(channel->flags);
}
