/* A program that drops its privileges must still get through, so the files are open to all, and
 * their random name, in a folder that only its owner can list, is what keeps other users out. */
#include "rendezvous.h"

#include "io.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

/* What leaves room in sun_path for the folder's and the socket's names. */
enum { LONGEST_PARENT = 56 };

enum { COUNTERS, SOCKET, UNNAMED_SOCKET, ALIAS, FOLDER, PATHS };
static char *paths[PATHS];

void rendezvous_remove(void) {
    for (int i = 0; i < PATHS; i++) {
        if (paths[i]) remove(paths[i]);
        free(paths[i]);
        paths[i] = NULL;
    }
}

/* /tmp comes first, since other users may be shut out of TMPDIR. */
static char *make_folder(void) {
    const char *parents[] = {"/tmp", getenv("TMPDIR"), "/dev/shm"};
    for (size_t i = 0; i < sizeof parents / sizeof *parents; i++) {
        const char *parent = parents[i];
        if (!parent || *parent != '/' || strlen(parent) > LONGEST_PARENT || strpbrk(parent, ": $"))
            continue;
        char *folder = io_format("%s/vow-XXXXXX", parent);
        if (mkdtemp(folder)) return folder;
        free(folder);
    }
    io_die("cannot make a folder in /tmp, TMPDIR or /dev/shm: %m");
}

static struct link_counters *make_counters(void) {
    static const struct link_counters zeroes;
    int file = open(paths[COUNTERS], O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0);
    void *counters = MAP_FAILED;
    if (file >= 0 && fchmod(file, DEFFILEMODE) == 0 &&
        io_write(file, (const char *)&zeroes, sizeof zeroes))
        counters = mmap(NULL, sizeof zeroes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (counters == MAP_FAILED) io_die("cannot create %s: %m", paths[COUNTERS]);
    close(file);
    return counters;
}

/* /proc/net/unix shows everyone the name given to bind, so the secret one comes by rename. */
static int make_listener(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", paths[UNNAMED_SOCKET]);
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof address) < 0 ||
        listen(listener, SOMAXCONN) < 0 || chmod(address.sun_path, DEFFILEMODE) < 0 ||
        rename(address.sun_path, paths[SOCKET]) < 0)
        io_die("cannot listen in %s: %m", paths[FOLDER]);
    return listener;
}

struct rendezvous rendezvous_open(void) {
    uint64_t secret[2];
    if (getentropy(secret, sizeof secret) < 0) io_die("cannot get random bytes: %m");
    atexit(rendezvous_remove);
    paths[FOLDER] = make_folder();
    paths[COUNTERS] = io_format("%s/%016" PRIx64 "%016" PRIx64, paths[FOLDER], *secret, secret[1]);
    paths[SOCKET] = io_format("%s" LINK_SOCKET_SUFFIX, paths[COUNTERS]);
    paths[UNNAMED_SOCKET] = io_format("%s/socket", paths[FOLDER]);
    struct rendezvous rendezvous = {paths[COUNTERS], make_counters(), make_listener()};
    if (chmod(paths[FOLDER], S_IRWXU | S_IXGRP | S_IXOTH) < 0)
        io_die("cannot open up %s: %m", paths[FOLDER]);
    return rendezvous;
}

const char *rendezvous_alias(const char *library) {
    paths[ALIAS] = io_format("%s/libvow.so", paths[FOLDER]);
    if (symlink(library, paths[ALIAS]) < 0) io_die("cannot create %s: %m", paths[ALIAS]);
    return paths[ALIAS];
}
