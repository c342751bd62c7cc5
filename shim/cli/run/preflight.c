#include "shim/cli/run/preflight.h"

#include "shim/cli/base/io.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/messages.h"
#include "shim/shared/protocol.h"

#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CANNOT_RUN = 126, NOT_FOUND = 127, MOST_INTERPRETERS = 4 };

struct binary {
    int machine;           /* with the word size; 0 if it is no ELF file */
    char loader[PATH_MAX]; /* empty if it is static */
    char first_line[256];
};

/* Where it is installed, or else where it lies in a build tree. */
static bool find_library(char library[PATH_MAX]) {
    char installed[PATH_MAX];
    if (find_beside_command(VOW_BIN_TO_LIB "/libvow.so", library)) return true;
    memcpy(installed, library, PATH_MAX);
    if (find_beside_command("../libvow.so", library)) return true;
    complain(SAY_NO_LIBRARY, (int)(base_name(installed) - installed - 1), installed);
    return false;
}

static struct binary examine(const char *path) {
    struct binary binary = {0};
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return binary;
    if (pread(file, binary.first_line, sizeof binary.first_line - 1, 0) < 0)
        *binary.first_line = '\0';
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(file, ELF_C_READ, NULL);
    GElf_Ehdr header;
    GElf_Phdr segment;
    if (gelf_getehdr(elf, &header))
        binary.machine = header.e_machine << 8 | header.e_ident[EI_CLASS];
    for (int i = 0; binary.machine && gelf_getphdr(elf, i, &segment); i++)
        if (segment.p_type == PT_INTERP &&
            pread(file, binary.loader, sizeof binary.loader - 1, (off_t)segment.p_offset) < 0)
            *binary.loader = '\0';
    elf_end(elf);
    close(file);
    return binary;
}

static bool refuses(struct program *program, const char *path, int machine, int depth) {
    struct binary binary = examine(path);
    if (!strncmp(binary.first_line, "#!", 2) && depth < MOST_INTERPRETERS) {
        char *interpreter = strtok(binary.first_line + 2, " \t\r\n");
        return interpreter && refuses(program, interpreter, machine, depth + 1);
    }
    struct stat status;
    if (!binary.machine || stat(path, &status)) return false;
    bool privileged = status.st_mode & (S_ISUID | S_ISGID);
    bool is_loader = !strncmp(base_name(path), "ld-", 3);
    program->is_static = !*binary.loader && !is_loader;
    program->uses_musl = strstr(binary.loader, "/ld-musl-");
    if (binary.machine != machine)
        complain(SAY_FOREIGN_PROGRAM, path);
    else if (privileged)
        complain(SAY_PRIVILEGED_PROGRAM, path);
    return binary.machine != machine || privileged;
}

static bool is_runnable(const char *path) {
    struct stat status;
    if (stat(path, &status)) return false;
    errno = EISDIR;
    return !S_ISDIR(status.st_mode) && !access(path, X_OK);
}

static bool search(const char *name, char path[PATH_MAX]) {
    if (strchr(name, '/')) return snprintf(path, PATH_MAX, "%s", name) > 0 && is_runnable(path);
    const char *folders = getenv("PATH");
    for (const char *folder = folders ? folders : "/bin:/usr/bin";; folder++) {
        int length = (int)strcspn(folder, ":");
        snprintf(path, PATH_MAX, "%.*s/%s", length ? length : 1, length ? folder : ".", name);
        if (is_runnable(path)) return true;
        errno = ENOENT;
        if (!*(folder += length)) return false;
    }
}

int preflight(struct program *program, char **arguments) {
    const char *name = arguments[0];
    program->arguments = arguments;
    if (!find_library(program->library)) return PROTOCOL_STATUS_ERROR;
    if (search(name, program->path))
        return refuses(program, program->path, examine(program->library).machine, 0)
                   ? PROTOCOL_STATUS_ERROR
                   : 0;
    int error = errno;
    complain(SAY_CANNOT_RUN, name, strerror(error));
    return error == ENOENT ? NOT_FOUND : CANNOT_RUN;
}
