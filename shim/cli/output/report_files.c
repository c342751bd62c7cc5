#include "shim/cli/output/report_files.h"

#include "shim/cli/base/io.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static void (*const renderers[REPORT_FILES])(FILE *, const report_list *) = {
    [FILE_JSON] = render_lines,
    [FILE_JUNIT] = render_junit,
    [FILE_SARIF] = render_sarif,
    [FILE_DOT] = render_dot,
    [FILE_IN_FOLDER] = render_lines};

static bool is_stdout(const char *path) { return path && !strcmp(path, "-"); }

bool report_files_use_stdout(const struct report_files *files) {
    for (int file = 0; file < REPORT_FILES; file++)
        if (is_stdout(files->paths[file])) return true;
    return false;
}

bool report_files_go_to(const struct report_files *files, const struct stat *where) {
    for (int file = 0; file < REPORT_FILES; file++) {
        const char *path = files->paths[file];
        struct stat status;
        if (path && !(is_stdout(path) ? fstat(STDOUT_FILENO, &status) : stat(path, &status)) &&
            is_same_file(&status, where))
            return true;
    }
    return false;
}

/* /dev/stdout may lead to a plain file too, but that has the program's output in it. */
static bool may_be_rewritten(const char *path) {
    struct stat status;
    if (!path || is_stdout(path) || !strncmp(path, "/dev/std", 8) ||
        !strncmp(path, "/dev/fd/", 8) || proc_has_path(path))
        return false;
    return stat(path, &status) ? errno == ENOENT : S_ISREG(status.st_mode);
}

static bool render_to(FILE *out, enum report_file file, const report_list *findings) {
    if (!out) return false;
    renderers[file](out, findings);
    bool written = !ferror(out);
    return !(out == stdout ? fflush(out) : fclose(out)) && written;
}

/* By way of a second file, unless the name is a link or the folder takes no new file. */
static bool replace(const char *path, enum report_file file, const report_list *findings) {
    char draft[PATH_MAX + 32];
    struct stat status;
    snprintf(draft, sizeof draft, "%s.%d.tmp", path, getpid());
    bool exists = !lstat(path, &status);
    FILE *out = !exists || S_ISREG(status.st_mode) ? fopen(draft, "wxe") : NULL;
    if (out && exists) fchmod(fileno(out), status.st_mode);
    if (render_to(out, file, findings) && !rename(draft, path)) return true;
    if (out) unlink(draft);
    return render_to(fopen(path, "we"), file, findings);
}

static bool note_result(struct report_files *files, enum report_file file, bool written) {
    if (!written && !files->failed[file])
        complain("cannot write %s: %s", files->paths[file], strerror(errno));
    files->failed[file] |= !written;
    return written;
}

static report_list with_unfinished(const struct report_files *files, const report_list *findings) {
    report_list all = {0};
    FOR_EACH (report, *findings) report_list_add(&all, report);
    if (files->unfinished) report_list_add(&all, files->unfinished);
    return all;
}

/* Whoever watches the JSON file waits for its first line, so that file is absent until then. */
void report_files_update(struct report_files *files, const report_list *findings) {
    report_list all = with_unfinished(files, findings);
    for (enum report_file file = 0; file < REPORT_FILES; file++) {
        const char *path = files->paths[file];
        struct stat status;
        if (!may_be_rewritten(path)) continue;
        if (file == FILE_JSON && !findings->count &&
            (lstat(path, &status) || (S_ISREG(status.st_mode) && !unlink(path))))
            continue;
        note_result(files, file,
                    replace(path, file, file == FILE_JSON && findings->count ? findings : &all));
    }
    report_list_free(&all);
}

static bool make_own_file(struct report_files *files, const char *program) {
    static const char suffix[] = ".jsonl";
    errno = ENAMETOOLONG;
    if (snprintf(files->own, PATH_MAX, "%s/%.100s-XXXXXX%s", files->folder, base_name(program),
                 suffix) >= PATH_MAX)
        return false;
    for (char *slash = files->own; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(files->own, ACCESSPERMS);
    }
    int file = mkstemps(files->own, sizeof suffix - 1);
    if (file < 0) return false;
    mode_t mask = umask(0);
    umask(mask);
    fchmod(file, DEFFILEMODE & ~mask);
    close(file);
    files->paths[FILE_IN_FOLDER] = files->own;
    return true;
}

bool report_files_begin(struct report_files *files, const char *program) {
    if (files->folder && !make_own_file(files, program)) {
        complain("cannot write in %s: %s", files->folder, strerror(errno));
        return false;
    }
    struct report *unfinished = files->unfinished = report_new(arena_new(), FINDING_TIMEOUT);
    unfinished->cause = term_of(&names_of_causes, CAUSE_UNFINISHED);
    unfinished->pid = getpid();
    unfinished->program = printable(unfinished->arena, program);
    summary_add(unfinished);
    report_files_update(files, &(report_list){0});
    return true;
}

bool report_files_end(struct report_files *files, const report_list *findings, bool finished) {
    if (finished && files->unfinished) arena_release(files->unfinished->arena);
    if (finished) files->unfinished = NULL;
    report_list all = with_unfinished(files, findings);
    bool written = true;
    for (enum report_file file = 0; file < REPORT_FILES; file++) {
        const char *path = files->paths[file];
        if (path)
            written &= note_result(
                files, file,
                may_be_rewritten(path)
                    ? replace(path, file, &all)
                    : render_to(is_stdout(path) ? stdout : fopen(path, "ae"), file, &all));
    }
    report_list_free(&all);
    return written;
}

void report_files_append(struct report_files *files, const report_list *findings) {
    if (!files->paths[FILE_JSON]) return;
    FILE *out = fopen(files->paths[FILE_JSON], "ae");
    if (out) flock(fileno(out), LOCK_EX);
    note_result(files, FILE_JSON, render_to(out, FILE_JSON, findings));
}
