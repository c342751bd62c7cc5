#include "shim/cli/base/io.h"

#include "core/base/sys.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

void fill_standard_descriptors(void) {
    for (int standard = 0; standard <= STDERR_FILENO; standard++)
        if (fcntl(standard, F_GETFD) < 0) open("/dev/null", O_RDWR | O_CLOEXEC);
}

char *read_all(int descriptor, size_t *size) {
    size_t room = BUFSIZ;
    char *bytes = malloc(room);
    for (*size = 0; bytes;) {
        ssize_t got = read(descriptor, bytes + *size, room - *size - 1);
        if (!got) return bytes[*size] = '\0', bytes;
        if (got < 0) break;
        errno = EFBIG;
        if ((*size += (size_t)got) > IO_LARGEST) break;
        char *more = *size + 1 < room
                         ? bytes
                         : realloc(bytes, room = room < IO_LARGEST ? 2 * room : room + BUFSIZ);
        if (!more) break;
        bytes = more;
    }
    int error = errno;
    free(bytes);
    errno = error;
    return NULL;
}

/* Takes `bytes`. A character of UTF-16 is at most half as long again in UTF-8. */
static char *from_utf16(char *bytes, size_t *size) {
    size_t room = *size * 2, left = room;
    char *text = malloc(room + 1), *in = bytes, *out = text;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool opened = converter != (iconv_t)-1,
         done = text && opened && iconv(converter, &in, size, &out, &left) != (size_t)-1;
    int error = text ? EILSEQ : ENOMEM;
    if (opened) iconv_close(converter);
    free(bytes);
    *size = room - left;
    if (done) return *out = '\0', text;
    free(text);
    errno = error;
    return NULL;
}

char *read_text(const char *path, size_t *size) {
    int file = strcmp(path, "-") != 0 ? open(path, O_RDONLY | O_CLOEXEC) : dup(STDIN_FILENO);
    char *text = file < 0 ? NULL : read_all(file, size);
    if (text && *size >= 2 && (!memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2)))
        text = from_utf16(text, size);
    if (text && !strncmp(text, "\xef\xbb\xbf", 3)) memmove(text, text + 3, (*size -= 3) + 1);
    int error = errno;
    if (file >= 0) close(file);
    errno = error;
    return text;
}

int borrow_descriptor(pid_t pid, int descriptor) {
    long process = proc_avoids_debug_calls ? -1 : SYS_CALL(SYS_pidfd_open, pid);
    if (process < 0) return -1;
    long copy = SYS_CALL(__NR_pidfd_getfd, process, descriptor);
    close((int)process);
    return copy < 0 ? -1 : (int)copy;
}

void *share_memory(size_t size, int *descriptor) {
    int file = *descriptor = memfd_create("vow", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    void *memory = file < 0 || ftruncate(file, (off_t)size) ||
                           fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)
                       ? MAP_FAILED
                       : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory != MAP_FAILED) return memory;
    if (file >= 0) close(file);
    return NULL;
}

bool find_beside_command(const char *relative, char found[PATH_MAX]) {
    char link[PROC_PATH], own[PATH_MAX] = "", candidate[2 * PATH_MAX];
    char *slash = realpath(proc_process_path(link, 0, "exe"), own) ? strrchr(own, '/') : NULL;
    snprintf(candidate, sizeof candidate, "%.*s/%s", slash ? (int)(slash - own) : 0, own, relative);
    if (slash && realpath(candidate, found)) return true;
    snprintf(found, PATH_MAX, "%.*s", PATH_MAX - 1, candidate);
    return false;
}
