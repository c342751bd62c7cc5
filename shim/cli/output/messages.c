#include "shim/cli/output/messages.h"

#include <errno.h>

void complain(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("vow: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    fflush(stderr);
    va_end(arguments);
}

void complain_of_unreadable_file(const char *path) {
    complain("cannot read %s: %s", path,
             errno == EFBIG    ? "it is larger than 256 MiB"
             : errno == ENOMEM ? SAY_OUT_OF_MEMORY
             : errno == EILSEQ ? "it starts as UTF-16, but is not"
                               : strerror(errno));
}

const char *messages_obstacle(enum obstacle obstacle) {
    switch (obstacle) {
    case OBSTACLE_NONE:
        break;
    case OBSTACLE_GONE:
        return strerror(ESRCH);
    case OBSTACLE_32_BIT:
        return "it is a 32-bit program";
    case OBSTACLE_OTHER_USER:
        return "permission denied: it is another user's, or has made itself undumpable; run vow as "
               "root";
    case OBSTACLE_YAMA:
        return "permission denied by Yama; run vow as root, start the program under `vow run "
               "--timeout`, or set the sysctl kernel.yama.ptrace_scope to 0";
    case OBSTACLE_DENIED:
        return "permission denied; vow needs what a debugger needs, which in a container is "
               "--cap-add=SYS_PTRACE";
    }
    return "";
}

void complain_of_obstacle(const char *word, enum obstacle obstacle) {
    complain("cannot inspect process %s: %s", word, messages_obstacle(obstacle));
}

static const char *core_problem_in_words(enum core_problem problem) {
    switch (problem) {
    case CORE_IS_USABLE:
        break;
    case CORE_CANNOT_BE_OPENED:
        return errno == ENOENT ? "there is no such file, and it is no process id" : strerror(errno);
    case CORE_IS_NO_CORE:
        return "it is no core file; a compressed one has to be unpacked first";
    case CORE_IS_FOREIGN:
        return "it is from another architecture";
    case CORE_IS_TRUNCATED:
        return "the core file is truncated; check `ulimit -c` and the free space where it was "
               "written";
    case CORE_HAS_NO_THREADS:
        return "the core file has no threads";
    }
    return "";
}

void complain_of_core(const char *word, enum core_problem problem) {
    complain("cannot inspect %s: %s", word, core_problem_in_words(problem));
}

void complain_of_lost_module(const struct core_lost_module *module) {
    complain("%s %s, so it gives no symbols or backtraces; %s%s%s", module->path,
             module->is_other_build ? "is another build than the core's" : "cannot be read",
             module->is_program ? "name the right one after the core"
                                : "give --sysroot a copy of that machine's files",
             *module->build_id ? ". Its build id is " : "", module->build_id);
}
