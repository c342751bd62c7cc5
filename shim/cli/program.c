#include "program.h"

#include "io.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The kernel's limits on a #! line and on a chain of them. */
enum { FIRST_LINE = 256, INTERPRETERS = 5 };

/* The linker's name for this command's own ELF header. */
extern const Elf64_Ehdr __ehdr_start;

int program_failed(const char *name, int error) {
    io_say("cannot run %s: %s", name, strerror(error));
    return error == ENOENT ? PROGRAM_NOT_FOUND : PROGRAM_CANNOT_RUN;
}

static bool is_runnable(const char *path) {
    struct stat status;
    if (stat(path, &status) < 0) return false;
    errno = S_ISDIR(status.st_mode) ? EISDIR : EACCES;
    return S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

static char *search(const char *name) {
    if (strchr(name, '/')) return is_runnable(name) ? io_format("%s", name) : NULL;
    const char *folders = getenv("PATH");
    int error = ENOENT;
    for (const char *at = folders ? folders : "/bin:/usr/bin";; at++) {
        int length = (int)strcspn(at, ":");
        char *path = length ? io_format("%.*s/%s", length, at, name) : io_format("./%s", name);
        if (is_runnable(path)) return path;
        if (errno == EACCES && access(path, F_OK) == 0) error = EACCES;
        free(path);
        at += length;
        if (!*at) break;
    }
    errno = error;
    return NULL;
}

/* The loader has no interpreter, yet it preloads when it is run by name. */
static bool is_loader(const struct stat *file) {
    Dl_info loader;
    struct stat status;
    return dladdr((void *)getauxval(AT_BASE), &loader) && stat(loader.dli_fname, &status) == 0 &&
           status.st_dev == file->st_dev && status.st_ino == file->st_ino;
}

static const char *elf_obstacle(Elf *elf, const struct stat *status) {
    GElf_Ehdr header;
    if (!gelf_getehdr(elf, &header)) return NULL;
    if (header.e_machine != __ehdr_start.e_machine ||
        memcmp(header.e_ident, __ehdr_start.e_ident, EI_VERSION) != 0)
        return "is built for another architecture than vow";
    size_t size = 0;
    const char *image = elf_rawfile(elf, &size);
    GElf_Phdr segment;
    for (int i = 0; image && gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_INTERP) continue;
        bool musl = segment.p_offset < size && segment.p_filesz <= size - segment.p_offset &&
                    memmem(image + segment.p_offset, segment.p_filesz, "ld-musl", 7);
        return musl ? "is linked with musl, and vow needs glibc" : NULL;
    }
    return is_loader(status) ? NULL : "is statically linked, so nothing can be preloaded into it";
}

static const char *binary_obstacle(const char *path, int file) {
    struct stat status;
    if (stat(path, &status) < 0) return NULL;
    if (status.st_mode & S_ISUID) return "is setuid, and the loader ignores LD_PRELOAD for those";
    if (status.st_mode & S_ISGID) return "is setgid, and the loader ignores LD_PRELOAD for those";
    if (getuid() && getxattr(path, "security.capability", NULL, 0) > 0)
        return "has file capabilities, and the loader ignores LD_PRELOAD for those";
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(file, ELF_C_READ_MMAP, NULL);
    const char *obstacle = elf ? elf_obstacle(elf, &status) : NULL;
    elf_end(elf);
    return obstacle;
}

/* Returns the path that a #! line leads to, to free, or null if that is unknown. */
static char *interpreter_in(char *line) {
    line[strcspn(line, "\n")] = '\0';
    char *rest, *first = strtok_r(line, " \t", &rest);
    if (!first) return NULL;
    char *second = strtok_r(NULL, " \t", &rest);
    if (second && !strcmp(basename(first), "env")) return search(second);
    return io_format("%s", first);
}

static void judge(const char *name, const char *path, int depth) {
    char line[FIRST_LINE + 1] = "";
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool script = file >= 0 && read(file, line, FIRST_LINE) > 2 && !strncmp(line, "#!", 2);
    const char *obstacle = script ? NULL : binary_obstacle(path, file);
    if (file >= 0) close(file);
    if (obstacle && depth) io_die("cannot watch %s: its interpreter %s %s", name, path, obstacle);
    if (obstacle) io_die("cannot watch %s: it %s", name, obstacle);
    char *interpreter = script && depth < INTERPRETERS ? interpreter_in(line + 2) : NULL;
    if (!interpreter) return;
    if (!is_runnable(interpreter)) {
        int error = errno;
        char *both = io_format("%s, the interpreter of %s", interpreter, name);
        int status = program_failed(both, error);
        free(both);
        exit(status);
    }
    judge(name, interpreter, depth + 1);
    free(interpreter);
}

char *program_find(const char *name) {
    char *path = search(name);
    if (!path) exit(program_failed(name, errno));
    judge(name, path, 0);
    return path;
}
