#include "meeting.h"

#include "findings.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SEPARATORS ": \t\n"

/* A program may drop privileges, so anyone may use the files; but nobody can list the folder or
 * guess their names. */
enum { FOLDER_MODE = 0711, FILE_MODE = 0666, LONGEST_PARENT = 48 };

static bool make_folder(struct meeting *meeting) {
    const char *parents[] = {getenv("TMPDIR"), "/tmp", "/dev/shm"};
    for (size_t i = 0; i < sizeof parents / sizeof *parents; i++) {
        const char *parent = parents[i];
        if (!parent || *parent != '/' || strlen(parent) > LONGEST_PARENT ||
            strpbrk(parent, SEPARATORS))
            continue;
        snprintf(meeting->folder, sizeof meeting->folder, "%s/vow-XXXXXX", parent);
        if (mkdtemp(meeting->folder)) return !chmod(meeting->folder, FOLDER_MODE);
    }
    *meeting->folder = '\0';
    return false;
}

static bool make_counters(struct meeting *meeting) {
    uint64_t secret;
    if (getrandom(&secret, sizeof secret, 0) != sizeof secret) return false;
    snprintf(meeting->path, sizeof meeting->path, "%s/%016" PRIx64, meeting->folder, secret);
    int file = open(meeting->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE);
    if (file < 0) return false;
    struct link_counters zeroes = {0};
    void *pages = MAP_FAILED;
    if (!fchmod(file, FILE_MODE) && write(file, &zeroes, sizeof zeroes) == sizeof zeroes)
        pages = mmap(NULL, sizeof zeroes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    meeting->counters = pages;
    return pages != MAP_FAILED;
}

/* The kernel publishes the name that a socket was bound to, so it gets its real one afterwards. */
static bool make_socket(struct meeting *meeting) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char name[sizeof address.sun_path];
    snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", meeting->folder);
    snprintf(name, sizeof name, "%s" LINK_SOCKET_SUFFIX, meeting->path);
    meeting->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return meeting->listener >= 0 &&
           !bind(meeting->listener, (const struct sockaddr *)&address, sizeof address) &&
           !rename(address.sun_path, name) && !chmod(name, FILE_MODE) &&
           !listen(meeting->listener, SOMAXCONN);
}

static bool name_library(struct meeting *meeting, const char *library) {
    if (!strpbrk(library, SEPARATORS))
        return snprintf(meeting->library, PATH_MAX, "%s", library) > 0;
    snprintf(meeting->library, PATH_MAX, "%s/libvow.so", meeting->folder);
    return !symlink(library, meeting->library);
}

bool meeting_open(struct meeting *meeting, const char *library) {
    *meeting = (struct meeting){.listener = -1};
    if (make_folder(meeting) && make_counters(meeting) && make_socket(meeting) &&
        name_library(meeting, library))
        return true;
    complain("cannot set up a temporary folder: %s", strerror(errno));
    return false;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void meeting_close(struct meeting *meeting) {
    if (*meeting->folder) nftw(meeting->folder, remove_entry, 2, FTW_DEPTH | FTW_PHYS);
    if (meeting->listener >= 0) close(meeting->listener);
}
