/* The subcommands, and which of them the command line asks for. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/base/io.h"
#include "shim/cli/base/seccomp.h"
#include "shim/cli/flags.h"
#include "shim/cli/hunt/hunt.h"
#include "shim/cli/model/report_json.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/saved_reports.h"
#include "shim/cli/run/inspect.h"
#include "shim/cli/run/outer_run.h"
#include "shim/cli/run/run.h"
#include "shim/cli/source/raw_record.h"
#include "shim/shared/proc.h"
#include "shim/shared/protocol.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool read_environment(struct settings *settings) {
    static struct options options;
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(&options, getenv("VOW_OPTIONS"), error)) {
        complain(SAY_BAD_OPTIONS, error);
        return false;
    }
    settings->on_finding = options.on_finding;
    settings->keep_environment = options.keep_environment;
    if (*options.run) settings->outer_run = options.run;
    if (*options.json) settings->files.paths[FILE_JSON] = options.json;
    if (*options.suppressions) settings->findings.suppressions = options.suppressions;
    return true;
}

static int run(struct settings *settings, int count, char **words) {
    return count ? run_program(settings, words) : usage_error(USAGE_NEEDS_PROGRAM, "run");
}

static int hunt(struct settings *settings, int count, char **words) {
    return count ? hunt_program(settings, words) : usage_error(USAGE_NEEDS_PROGRAM, "hunt");
}

/* The library's way in, under a bare preload: see shim/shared/protocol.h. */
static int render(struct settings *settings, int count, char **words) {
    (void)count, (void)words;
    size_t size;
    char *bytes = read_all(STDIN_FILENO, &size);
    struct record record = {bytes, size};
    struct report *finding =
        bytes ? raw_record_read(settings->findings.arena, record, true,
                                proc_is_own() ? (pid_t)raw_record_pid(record) : 0)
              : NULL;
    free(bytes);
    if (!finding) return usage_error(USAGE_NEEDS_RECORD);
    if (!finding_set_add(&settings->findings, finding)) return 0;
    report_files_append(&settings->files, &settings->findings.groups);
    return PROTOCOL_STATUS_FINDING;
}

static int inspect(struct settings *settings, int count, char **words) {
    if (count != 1 && count != 2) return usage_error(USAGE_NEEDS_SUBJECT);
    struct finding_set *findings = &settings->findings;
    report_list reports = {0};
    enum inspect_result result = inspect_named(
        words[0], (struct core_search){count == 2 ? words[1] : NULL, settings->sysroot},
        &findings->rules, settings->self_contained, &reports);
    if (result == INSPECT_FAILED) return PROTOCOL_STATUS_ERROR;
    finding_set_add_all(findings, &reports);
    report_list_free(&reports);
    bool written = report_files_end(&settings->files, &findings->groups, true);
    FOR_EACH (group, findings->groups)
        if (group->kind != FINDING_TIMEOUT) return PROTOCOL_STATUS_FINDING;
    return written && result == INSPECT_DONE ? 0 : PROTOCOL_STATUS_ERROR;
}

/* A damaged report is shown, but replaces no file. */
static int report(struct settings *settings, int count, char **words) {
    if (!count) return usage_error(USAGE_NEEDS_FILE);
    report_list reports = {0};
    bool whole = true;
    for (int i = 0; i < count; i++) whole &= saved_reports_load(words[i], &reports);
    finding_set_add_all(&settings->findings, &reports);
    report_list_free(&reports);
    return whole && report_files_end(&settings->files, &settings->findings.groups, true)
               ? 0
               : PROTOCOL_STATUS_ERROR;
}

static const struct subcommand {
    const char *name;
    enum command id;
    int (*perform)(struct settings *settings, int count, char **words);
    bool runs_a_program; /* so it reads VOW_OPTIONS, and leaves standard output to that program */
} subcommands[] = {{"run", COMMAND_RUN, run, true},
                   {"hunt", COMMAND_HUNT, hunt, true},
                   {"inspect", COMMAND_INSPECT, inspect, false},
                   {"report", COMMAND_REPORT, report, false},
                   {"render", COMMAND_RENDER, render, false},
                   {NULL, COMMAND_NONE, NULL, false}};

static void end_for_lack_of_memory(void) {
    complain(SAY_OUT_OF_MEMORY);
    _exit(PROTOCOL_STATUS_ERROR);
}

int main(int count, char **words) {
    inherited_note();
    fill_standard_descriptors();
    static char whole_reports[1 << 16];
    setvbuf(stderr, whole_reports, _IOFBF, sizeof whole_reports);
    arena_on_no_memory = end_for_lack_of_memory;
    report_json_start();

    static struct settings settings = {.stall_grace = 10,
                                       .hunt = {.runs = 100, .jobs = 1, .seed = 1, .seconds = 60}};
    bool has_command = count > 1 && words[1][0] != '-';
    const struct subcommand *command = subcommands;
    while (command->name && !(has_command && !strcmp(words[1], command->name))) command++;
    if (has_command && !command->name) return usage_error(USAGE_UNKNOWN_COMMAND, words[1]);
    if (command->runs_a_program && !read_environment(&settings)) return PROTOCOL_STATUS_ERROR;
    int status = flags_parse(&settings, command->id, count - has_command, words + has_command);
    if (status != FLAGS_GO_ON) return status;
    if (!has_command) return usage_error(USAGE_NO_COMMAND);
    /* A finding that is being rendered must get out, whatever is wrong with the suppressions. */
    if (!finding_set_open(&settings.findings) && command->id != COMMAND_RENDER)
        return PROTOCOL_STATUS_ERROR;
    if (!historian_open(&settings.historian, command->runs_a_program)) return PROTOCOL_STATUS_ERROR;
    if (settings.historian.path || command->id == COMMAND_HUNT)
        settings.findings.explain = historian_explain;
    settings.findings.context = &settings.historian;
    symbols_want_runtime_lines = settings.findings.is_verbose;
    bool takes_stdout = !command->runs_a_program && !report_files_use_stdout(&settings.files);
    settings.findings.text = takes_stdout ? stdout : stderr;
    if (command->id != COMMAND_REPORT) seccomp_check();
    status = command->perform(&settings, count - 1 - optind, words + 1 + optind);
    if (status == PROTOCOL_STATUS_FINDING && settings.outer_run)
        outer_run_tell(settings.outer_run, &settings.findings.groups);
    return status;
}
