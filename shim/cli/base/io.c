#include "shim/cli/base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void complain(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("vow: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    fflush(stderr);
    va_end(arguments);
}

char *read_all(int descriptor, size_t *size) {
    char *bytes = NULL, chunk[BUFSIZ];
    FILE *out = open_memstream(&bytes, size);
    ssize_t got = -1;
    while (out && (got = read(descriptor, chunk, sizeof chunk)) > 0)
        fwrite(chunk, 1, (size_t)got, out);
    int error = errno;
    if (out && !fclose(out) && !got) return bytes;
    free(bytes);
    errno = error;
    return NULL;
}

char *read_path(const char *path, size_t *size) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return NULL;
    char *bytes = read_all(file, size);
    close(file);
    return bytes;
}
