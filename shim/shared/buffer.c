#include "shim/shared/buffer.h"

#include "core/base/sys.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

void buffer_add(struct array *buffer, const void *bytes, size_t size) {
    void *added = buffer_extend(buffer, size);
    if (added && size) memcpy(added, bytes, size);
}

void buffer_add_text(struct array *buffer, const char *text) {
    buffer_add(buffer, text, strlen(text));
}

char *buffer_digits(char digits[BUFFER_DIGITS], uint64_t number, unsigned base) {
    char *first = digits + BUFFER_DIGITS - 1;
    *first = '\0';
    do *--first = "0123456789abcdef"[number % base];
    while (number /= base);
    return first;
}

void buffer_add_number(struct array *buffer, uint64_t number, unsigned base) {
    char digits[BUFFER_DIGITS];
    buffer_add_text(buffer, buffer_digits(digits, number, base));
}

void buffer_add_file(struct array *buffer, const char *path) {
    enum { STEP = 4000 };
    long file = SYS_CALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return;
    for (char *room; (room = buffer_extend(buffer, STEP));) {
        long got = SYS_CALL(SYS_read, file, room, STEP);
        buffer->count -= STEP - (size_t)(got > 0 ? got : 0);
        if (got <= 0) break;
    }
    SYS_CALL(SYS_close, file);
}
