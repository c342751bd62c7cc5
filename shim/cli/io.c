#include "io.h"

#include "shim/link.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void say(const char *format, va_list rest) {
    char line[2 * PATH_MAX] = "vow: ";
    size_t length = strlen(line);
    vsnprintf(line + length, sizeof line - length, format, rest);
    for (; line[length]; length++)
        if ((unsigned char)line[length] < ' ' || line[length] == '\x7f') line[length] = '?';
    line[length] = '\n';
    io_write(STDERR_FILENO, line, length + 1);
}

void io_say(const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    say(format, rest);
    va_end(rest);
}

void io_die(const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    say(format, rest);
    va_end(rest);
    exit(LINK_STATUS_ERROR);
}

char *io_format(const char *format, ...) {
    char *text;
    va_list rest;
    va_start(rest, format);
    int length = vasprintf(&text, format, rest);
    va_end(rest);
    return io_need(length < 0 ? NULL : text);
}

void *io_need(void *memory) {
    if (!memory) io_die("out of memory");
    return memory;
}

bool io_write(int file, const char *bytes, size_t size) {
    while (size) {
        ssize_t done = write(file, bytes, size);
        if (done >= 0) {
            bytes += done;
            size -= (size_t)done;
        } else if (errno == EAGAIN) { /* the program may make a shared stream non-blocking */
            poll(&(struct pollfd){file, POLLOUT, 0}, 1, -1);
        } else if (errno != EINTR) {
            return false;
        }
    }
    return true;
}

bool io_read(int file, struct buffer *into, size_t limit) {
    enum { STEP = 64 * 1024 };
    while (into->size <= limit) {
        char *room = buffer_extend(into, STEP);
        if (!room) break;
        ssize_t got = read(file, room, STEP);
        into->size -= STEP - (size_t)(got > 0 ? got : 0);
        if (got == 0) return true;
        if (got < 0 && errno != EINTR) return false;
    }
    errno = into->failed ? ENOMEM : EFBIG;
    return false;
}

bool io_read_file(const char *path, struct buffer *into, size_t limit) {
    if (!strcmp(path, "-")) return io_read(STDIN_FILENO, into, limit);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return false;
    bool whole = io_read(file, into, limit);
    int saved = errno;
    close(file);
    errno = saved;
    return whole;
}

void io_reserve_standard(void) {
    for (int file = STDIN_FILENO; file <= STDERR_FILENO; file++)
        if (fcntl(file, F_GETFD) < 0 && open("/dev/null", O_RDWR | O_CLOEXEC) < 0)
            io_die("cannot open /dev/null: %m");
}
