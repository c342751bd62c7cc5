#include "shim/shared/proc.h"

#include "core/base/sys.h"
#include "shim/shared/buffer.h"
#include "shim/shared/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>

bool proc_avoids_debug_calls;

/* For emulators and sandboxes that lack process_vm_readv. An unmap just after the test is the risk
 * that remains. */
static long peek_by_probing(uintptr_t address, char *into, size_t size) {
    size_t done = 0;
    while (done < size) {
        uintptr_t at = address + done, word = at & ~(uintptr_t)3;
        if (sys_compare(word, 0) == SYS_UNREADABLE) break;
        size_t step = SYS_PAGE - at % SYS_PAGE;
        if (step > size - done) step = size - done;
        memcpy(into + done, (const void *)at, step);
        done += step;
    }
    return done ? (long)done : -EFAULT;
}

/* It needs the same permission as process_vm_readv, but only the calls that read any file. */
static long peek_by_file(uint32_t tid, uintptr_t address, void *into, size_t size) {
    char path[PROC_PATH];
    long file = SYS_CALL(SYS_openat, AT_FDCWD, proc_path(path, tid, "mem"), O_RDONLY | O_CLOEXEC);
    if (file < 0) return file == -ENOENT || file == -ESRCH ? -ESRCH : -EPERM;
    long got = SYS_CALL(SYS_pread64, file, into, size, address);
    SYS_CALL(SYS_close, file);
    return got < 0 ? -EFAULT : got;
}

long proc_peek(uint32_t tid, uintptr_t address, void *into, size_t size) {
    if (!address) return -EFAULT;
    struct iovec local = {into, size}, remote = {(void *)address, size};
    long got = proc_avoids_debug_calls
                   ? -EPERM
                   : SYS_CALL(SYS_process_vm_readv, tid ? tid : SYS_CALL(SYS_gettid), &local, 1,
                              &remote, 1);
    if (got >= 0 || got == -EFAULT) return got;
    return tid ? peek_by_file(tid, address, into, size) : peek_by_probing(address, into, size);
}

static long read_live(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    return proc_peek(memory->tid, address, into, size);
}

struct memory proc_memory(uint32_t tid) {
    return (struct memory){.read = read_live, .tid = tid};
}

char *proc_path(char path[PROC_PATH], uint32_t tid, const char *leaf) {
    char digits[BUFFER_DIGITS];
    const char *number = buffer_digits(digits, tid, 10);
    const char *parts[] = {"/proc/", number, "/task/", tid ? number : "/proc/thread-self",
                           "/",      leaf};
    char *at = path;
    for (size_t i = tid ? 0 : 3; i < sizeof parts / sizeof *parts; i++)
        for (const char *c = parts[i]; *c; c++) *at++ = *c;
    *at = '\0';
    return path;
}

char *proc_descriptor_path(char path[PROC_PATH], uint32_t tid, uint32_t descriptor) {
    char digits[BUFFER_DIGITS];
    const char *number = buffer_digits(digits, descriptor, 10);
    proc_path(path, tid, "fd/");
    memcpy(path + strlen(path), number, strlen(number) + 1);
    return path;
}

bool proc_list(const char *path, struct array *numbers) {
    numbers->count = 0;
    long folder = SYS_CALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (folder < 0) return false;
    _Alignas(struct dirent64) char entries[512];
    long got;
    while ((got = SYS_CALL(SYS_getdents64, folder, entries, sizeof entries)) > 0)
        for (long at = 0; at < got; at += ((struct dirent64 *)(entries + at))->d_reclen) {
            const char *name = ((struct dirent64 *)(entries + at))->d_name;
            uint32_t *added = *name != '.' ? array_push(numbers, sizeof *added) : NULL;
            if (added) *added = (uint32_t)proc_number(&name, 10);
        }
    SYS_CALL(SYS_close, folder);
    return got == 0 && !numbers->failed;
}

bool proc_read(uint32_t tid, const char *leaf, char *text, size_t size) {
    char path[PROC_PATH];
    long file = SYS_CALL(SYS_openat, AT_FDCWD, proc_path(path, tid, leaf), O_RDONLY | O_CLOEXEC);
    long got = file < 0 ? 0 : SYS_CALL(SYS_read, file, text, size - 1);
    if (file >= 0) SYS_CALL(SYS_close, file);
    text[got > 0 ? got : 0] = '\0';
    return got > 0;
}

bool proc_load(uint32_t tid, const char *leaf, struct array *text) {
    char path[PROC_PATH];
    text->count = 0;
    buffer_add_file(text, proc_path(path, tid, leaf));
    buffer_add(text, "", 1);
    return !text->failed && text->count > 1;
}

/* A line starts "low-high rw-p", or with an s for that p. */
bool proc_is_shared(const char *maps, uintptr_t address) {
    for (const char *at = maps; at && *at; at = text_past(at, "\n")) {
        uint64_t low = proc_number(&at, 16);
        at += *at == '-';
        if (address < proc_number(&at, 16) && address >= low) return at[4] != 'p';
    }
    return true;
}

uint64_t proc_number(const char **text, unsigned base) {
    for (uint64_t number = 0;; ++*text) {
        char c = **text;
        int digit = c >= '0' && c <= '9' ? c - '0' : c >= 'a' && c <= 'f' ? c - 'a' + 10 : 16;
        if ((unsigned)digit >= base) return number;
        number = number * base + digit;
    }
}
