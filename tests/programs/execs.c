/* Every way to start a program carries vow into an environment that has lost it. */
#include "scenario.h"

#include <spawn.h>
#include <sys/stat.h>

/* Older versions of glibc lack these, so without vow they may be null. */
__attribute__((weak)) __typeof__(posix_spawn) pidfd_spawn, pidfd_spawnp;
__attribute__((weak)) int execveat(int, const char *, char *const[], char *const[], int);

static char *const empty[] = {NULL};

static char **words_for(char *scenario) {
    static char *words[3];
    words[0] = program_words[0];
    words[1] = scenario;
    clearenv();
    return words;
}

SCENARIO(fault, "bad-set") { vow_set(&empty); }

SCENARIO(by_execve, "bad-set") { execve(*program_words, words_for("fault"), empty); }
SCENARIO(by_execv, "bad-set") { execv(*program_words, words_for("fault")); }
SCENARIO(by_execvp, "bad-set") { execvp(*program_words, words_for("fault")); }
SCENARIO(by_execvpe, "bad-set") { execvpe(*program_words, words_for("fault"), empty); }
SCENARIO(by_execl, "bad-set") { execl(*words_for(NULL), *program_words, "fault", NULL); }
SCENARIO(by_execlp, "bad-set") { execlp(*words_for(NULL), *program_words, "fault", NULL); }
SCENARIO(by_execle, "bad-set") { execle(*program_words, *program_words, "fault", NULL, empty); }

SCENARIO(by_fexecve, "bad-set") {
    fexecve(open(*program_words, O_RDONLY), words_for("fault"), empty);
}

static void spawn_by(__typeof__(posix_spawn) *spawn) {
    pid_t child;
    CHECK(spawn(&child, *program_words, NULL, NULL, words_for("fault"), empty) == 0);
    CHECK(wait(NULL) > 0);
    CHECK(spawn(&child, "/no/such/program", NULL, NULL, words_for("fault"), empty) == ENOENT);
}

SCENARIO(by_posix_spawn, "bad-set child") { spawn_by(posix_spawn); }
SCENARIO(by_posix_spawnp, "bad-set child") { spawn_by(posix_spawnp); }

SCENARIO(by_pidfd_spawn, "bad-set child glibc=2.39") { spawn_by(pidfd_spawn); }
SCENARIO(by_pidfd_spawnp, "bad-set child glibc=2.39") { spawn_by(pidfd_spawnp); }
SCENARIO(no_function_that_libc_lacks, "alone") {
    CHECK((pidfd_spawn != NULL) == (__GLIBC_MINOR__ >= 39));
}

SCENARIO(by_execveat, "bad-set") {
    execveat(AT_FDCWD, *program_words, words_for("fault"), empty, 0);
}

SCENARIO(spawn_refuses_plain_text, "alone") {
    char path[] = "/tmp/vow-text-XXXXXX";
    int file = mkstemp(path);
    CHECK(write(file, "true\n", 5) == 5 && !fchmod(file, S_IRWXU) && !close(file));
    int error = posix_spawn(&(pid_t){0}, path, NULL, NULL, words_for(NULL), empty);
    CHECK(!unlink(path) && error == ENOEXEC);
}

/* With an argument it is run by a test that has taken the library away. */
SCENARIO(shell_commands, "alone prints=ab") {
    char line[4];
    CHECK(!program_words[2] || !unlink(program_words[2]));
    FILE *output = popen("echo b", "r");
    CHECK(fgets(line, sizeof line, output) && !pclose(output) && !system("printf a"));
    fputs(line, stdout);
}

SCENARIO(failure_keeps_errno, "alone") {
    CHECK(execv("/no/such/program", words_for("fault")) == -1 && errno == ENOENT);
}

/* The shell has no ASAN_OPTIONS, so it could not load a libvow.so that needs AddressSanitizer. */
SCENARIO(own_variables_stay, "alone unsanitized prints=one+libanl.so.1") {
    execle("/bin/sh", "sh", "-c", "echo $OWN+${LD_PRELOAD%%:*}", NULL,
           (char *[]){"OWN=one", "LD_PRELOAD=libanl.so.1", NULL});
}
