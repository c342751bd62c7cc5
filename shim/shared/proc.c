#include "shim/shared/proc.h"

#include "core/base/sys.h"
#include "shim/shared/buffer.h"
#include "shim/shared/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#define ROOT "/proc/"

bool proc_avoids_debug_calls;

void proc_beware_of_any_filter(void) {
    if (SYS_CALL(SYS_prctl, PR_GET_SECCOMP) > 0) proc_avoids_debug_calls = true;
}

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
    if (tid || proc_avoids_debug_calls) got = peek_by_file(tid, address, into, size);
    return tid || got >= 0 || got == -EFAULT ? got : peek_by_probing(address, into, size);
}

static long read_live(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    return proc_peek(memory->tid, address, into, size);
}

struct memory proc_memory(uint32_t tid) {
    return (struct memory){.read = read_live, .tid = tid};
}

static char *append(char *path, const char *text) {
    memcpy(path + strlen(path), text, strlen(text) + 1);
    return path;
}

static char *append_number(char *path, uint32_t number) {
    char digits[BUFFER_DIGITS];
    return append(path, buffer_digits(digits, number, 10));
}

static char *machine_path(char path[PROC_PATH], const char *leaf) {
    *path = '\0';
    return append(append(path, ROOT), leaf);
}

char *proc_process_path(char path[PROC_PATH], uint32_t pid, const char *leaf) {
    machine_path(path, pid ? "" : "self");
    if (pid) append_number(path, pid);
    return append(append(path, "/"), leaf);
}

char *proc_path(char path[PROC_PATH], uint32_t tid, const char *leaf) {
    if (tid)
        append_number(proc_process_path(path, tid, "task/"), tid);
    else
        machine_path(path, "thread-self");
    return append(append(path, "/"), leaf);
}

char *proc_descriptor_path(char path[PROC_PATH], uint32_t tid, uint32_t descriptor) {
    return append_number(proc_path(path, tid, "fd/"), descriptor);
}

static bool read_start(const char *path, char *text, size_t size) {
    long file = SYS_CALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long got = file < 0 ? 0 : SYS_CALL(SYS_read, file, text, size - 1);
    if (file >= 0) SYS_CALL(SYS_close, file);
    text[got > 0 ? got : 0] = '\0';
    return got > 0;
}

bool proc_read(uint32_t tid, const char *leaf, char *text, size_t size) {
    char path[PROC_PATH];
    return read_start(proc_path(path, tid, leaf), text, size);
}

bool proc_read_fdinfo(uint32_t tid, uint32_t descriptor, char *text, size_t size) {
    char path[PROC_PATH];
    return read_start(append_number(proc_path(path, tid, "fdinfo/"), descriptor), text, size);
}

bool proc_read_machine(const char *leaf, char *text, size_t size) {
    char path[PROC_PATH];
    return read_start(machine_path(path, leaf), text, size);
}

static bool read_link(const char *path, char *text, size_t size) {
    long got = SYS_CALL(SYS_readlinkat, AT_FDCWD, path, text, size - 1);
    text[got > 0 ? got : 0] = '\0';
    return got > 0;
}

bool proc_read_link(uint32_t tid, const char *leaf, char *text, size_t size) {
    char path[PROC_PATH];
    return read_link(proc_path(path, tid, leaf), text, size);
}

bool proc_read_descriptor(uint32_t tid, uint32_t descriptor, char *text, size_t size) {
    char path[PROC_PATH];
    return read_link(proc_descriptor_path(path, tid, descriptor), text, size);
}

static void add_number(struct array *numbers, const char **text) {
    uint32_t number = (uint32_t)proc_number(text, 10), *added = array_push(numbers, sizeof number);
    if (added) *added = number;
}

static bool list_folder(const char *path, struct array *numbers) {
    numbers->count = 0;
    long folder = SYS_CALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (folder < 0) return false;
    _Alignas(struct dirent64) char entries[512];
    long got;
    while ((got = SYS_CALL(SYS_getdents64, folder, entries, sizeof entries)) > 0)
        for (long at = 0; at < got; at += ((struct dirent64 *)(entries + at))->d_reclen) {
            const char *name = ((struct dirent64 *)(entries + at))->d_name;
            if (*name >= '0' && *name <= '9') add_number(numbers, &name);
        }
    SYS_CALL(SYS_close, folder);
    return got == 0 && !numbers->failed;
}

bool proc_list_threads(uint32_t pid, struct array *numbers) {
    char path[PROC_PATH];
    return list_folder(proc_process_path(path, pid, "task"), numbers);
}

bool proc_list_descriptors(uint32_t tid, struct array *numbers) {
    char path[PROC_PATH];
    return list_folder(proc_path(path, tid, "fd"), numbers);
}

bool proc_list_processes(struct array *numbers) { return list_folder(ROOT, numbers); }

/* Each number is followed by a space. */
bool proc_list_children(uint32_t tid, struct array *numbers) {
    struct array text = {0};
    char first[2];
    numbers->count = 0;
    if (!proc_read(tid, "children", first, sizeof first)) return true; /* most threads have none */
    if (proc_load(tid, "children", &text))
        for (const char *at = text.bytes; *at; at += *at != '\0') add_number(numbers, &at);
    bool is_whole = !text.failed && !numbers->failed;
    array_free(&text);
    return is_whole;
}

bool proc_is_denied(uint32_t tid) {
    char path[PROC_PATH];
    long file = SYS_CALL(SYS_openat, AT_FDCWD, proc_path(path, tid, "maps"), O_RDONLY | O_CLOEXEC);
    if (file >= 0) SYS_CALL(SYS_close, file);
    return file == -EACCES;
}

bool proc_is_own(void) {
    char path[PROC_PATH], digits[BUFFER_DIGITS];
    const char *at = digits;
    return read_link(machine_path(path, "self"), digits, sizeof digits) &&
           (long)proc_number(&at, 10) == SYS_CALL(SYS_getpid);
}

bool proc_has_path(const char *path) { return text_after(path, ROOT); }

bool proc_load(uint32_t tid, const char *leaf, struct array *text) {
    char path[PROC_PATH];
    text->count = 0;
    buffer_add_file(text, proc_path(path, tid, leaf));
    buffer_add(text, "", 1);
    return !text->failed && text->count > 1;
}

bool proc_load_fdinfo(uint32_t tid, uint32_t descriptor, struct array *text) {
    char leaf[PROC_PATH] = "fdinfo/";
    return proc_load(tid, append_number(leaf, descriptor), text);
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
