/* The command line: flags, and which subcommand gets them. */
#include "shim/cli/base/io.h"
#include "shim/cli/decode/record_to_json.h"
#include "shim/cli/observe/inspect.h"
#include "shim/cli/output/suppress.h"
#include "shim/cli/run/run.h"
#include "shim/shared/names.h"
#include "shim/shared/options.h"
#include "shim/shared/protocol.h"

#include <fcntl.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char usage[] =
    "usage: vow run [OPTION...] -- PROGRAM [ARG...]   check a program and all that it starts\n"
    "       vow inspect [OPTION...] PID               show a watched process's waits\n"
    "       vow report [OPTION...] FILE               render saved JSON Lines\n"
    "\n"
    "  --json FILE          write the findings as JSON Lines\n"
    "  --junit FILE         ... as JUnit XML\n"
    "  --sarif FILE         ... as SARIF 2.1.0\n"
    "  --dot FILE           ... as Graphviz wait graphs\n"
    "  --suppressions FILE  ignore the findings that a kind:glob line matches\n"
    "  --help, --version\n"
    "For run:\n"
    "  --timeout SECONDS    then report every thread's state and end the process tree\n"
    "  --on-finding ACTION  exit (the default), abort or continue\n"
    "  --expect KIND        pass only if this kind of finding, and no other, occurs\n"
    "  --stats              say how many processes, threads and promises were watched\n"
    "\n"
    "Exit status: 66 after a finding, 125 to 127 if the check could not run, else the program's.\n";

enum {
    SUPPRESSIONS = FINDING_SET_FILES,
    HELP,
    VERSION,
    TIMEOUT,
    ON_FINDING,
    EXPECT,
    STATS,
    GO_ON = -1
};

static const struct option flags[] = {{"json", required_argument, NULL, FILE_JSON},
                                      {"junit", required_argument, NULL, FILE_JUNIT},
                                      {"sarif", required_argument, NULL, FILE_SARIF},
                                      {"dot", required_argument, NULL, FILE_DOT},
                                      {"suppressions", required_argument, NULL, SUPPRESSIONS},
                                      {"help", no_argument, NULL, HELP},
                                      {"version", no_argument, NULL, VERSION},
                                      {"timeout", required_argument, NULL, TIMEOUT},
                                      {"on-finding", required_argument, NULL, ON_FINDING},
                                      {"expect", required_argument, NULL, EXPECT},
                                      {"stats", no_argument, NULL, STATS},
                                      {0}};

static int misuse(const char *format, const char *word) {
    complain(format, word);
    fputs("Try `vow --help`.\n", stderr);
    return PROTOCOL_STATUS_ERROR;
}

static int print_usage(void) {
    fputs(usage, stdout);
    fputs("Kinds:", stdout);
    for (int kind = 0; kind < FINDING_NOTICE; kind++) printf(" %s", names_of_findings.words[kind]);
    return puts("") < 0;
}

static int apply_flag(struct run *run, int flag) {
    char *end;
    if (flag < FINDING_SET_FILES) run->findings.paths[flag] = optarg;
    if (flag == SUPPRESSIONS) run->findings.suppressions = optarg;
    if (flag == STATS) run->stats = true;
    if (flag == HELP || flag == VERSION)
        return flag == HELP ? print_usage() : puts("vow " VOW_VERSION) < 0;
    if (flag == TIMEOUT && (!((run->timeout = strtod(optarg, &end)) > 0) || *end))
        return misuse("--timeout takes a number of seconds above 0, not '%s'", optarg);
    if (flag == EXPECT && !suppress_is_kind(run->expect = optarg))
        return misuse("--expect takes a kind of finding, not '%s'", optarg);
    if (flag != ON_FINDING) return GO_ON;
    for (size_t i = 0; i < OPTIONS_ACTIONS; i++)
        if (!strcmp(run->on_finding = optarg, options_actions[i])) return GO_ON;
    return misuse("--on-finding takes exit, abort or continue, not '%s'", optarg);
}

/* Returns GO_ON or an exit status. A program's own flags are left alone. */
static int parse_flags(struct run *run, int count, char **words, bool is_run) {
    for (int flag, status;
         (flag = getopt_long(count, words, is_run ? "+:h" : ":h", flags, NULL)) != -1;) {
        if (flag == ':') return misuse("%s needs a value", words[optind - 1]);
        if (flag == '?')
            return misuse("unknown option '%s'",
                          optopt > STATS ? (char[]){'-', (char)optopt, 0} : words[optind - 1]);
        if (flag == 'h') flag = HELP;
        if (flag > VERSION && !is_run)
            return misuse("--%s is only for `vow run`", flags[flag].name);
        if ((status = apply_flag(run, flag)) != GO_ON) return status;
    }
    return GO_ON;
}

static bool read_environment(struct run *run) {
    static struct options options;
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(&options, getenv("VOW_OPTIONS"), error)) {
        complain("VOW_OPTIONS: %s", error);
        return false;
    }
    run->on_finding = options_actions[options.on_finding];
    run->keep_environment = options.keep_environment;
    if (*options.json) run->findings.paths[FILE_JSON] = options.json;
    if (*options.suppressions) run->findings.suppressions = options.suppressions;
    return true;
}

/* The shim's way in, under a bare preload: see shim/shared/protocol.h. */
static int render(struct finding_set *findings) {
    size_t size;
    char *bytes = read_all(STDIN_FILENO, &size);
    json_t *finding = bytes ? record_to_json((struct record){bytes, size}, PROCESS_RECORDED) : NULL;
    free(bytes);
    if (!finding) return misuse("%s reads a record from the libvow.so of the same build", "render");
    if (!finding_set_add(findings, finding)) return 0;
    finding_set_write_one(findings, FILE_JSON, "ae");
    return PROTOCOL_STATUS_FINDING;
}

static int inspect(struct finding_set *findings, const char *word) {
    char *end;
    long pid = strtol(word, &end, 10);
    if (pid <= 0 || pid > INT_MAX || *end) return misuse("'%s' is not a process id", word);
    const char *problem;
    json_t *finding = inspect_process((pid_t)pid, PROCESS_LIVE, &problem);
    if (!finding) {
        complain("cannot inspect process %ld: %s", pid, problem);
        return PROTOCOL_STATUS_ERROR;
    }
    finding_set_add(findings, finding);
    return finding_set_write(findings) ? 0 : PROTOCOL_STATUS_ERROR;
}

static int dispatch(struct run *run, const char *command, int count, char **words) {
    struct finding_set *findings = &run->findings;
    bool usable = finding_set_open(findings);
    findings->text = stderr;
    if (!strcmp(command, "render")) return render(findings);
    if (!usable) return PROTOCOL_STATUS_ERROR;
    if (!strcmp(command, "run"))
        return count ? run_program(run, words) : misuse("%s needs a program", command);
    findings->text = stdout;
    bool is_report = !strcmp(command, "report");
    if (!is_report && strcmp(command, "inspect") != 0)
        return misuse("unknown command '%s'", command);
    if (count != 1) return misuse("expected one %s", is_report ? "file" : "process id");
    if (!is_report) return inspect(findings, words[0]);
    /* A damaged report is shown, but replaces no file. */
    return finding_set_load(findings, words[0]) && finding_set_write(findings)
               ? 0
               : PROTOCOL_STATUS_ERROR;
}

int main(int count, char **words) {
    /* A closed standard descriptor stays closed for the program, and is not reused for a file. */
    for (int standard = 0; standard <= STDERR_FILENO; standard++)
        if (fcntl(standard, F_GETFD) < 0) open("/dev/null", O_RDWR | O_CLOEXEC);
    static char whole_reports[1 << 16];
    setvbuf(stderr, whole_reports, _IOFBF, sizeof whole_reports);

    static struct run run;
    bool has_command = count > 1 && words[1][0] != '-';
    const char *command = has_command ? words[1] : "";
    bool is_run = !strcmp(command, "run");
    if (is_run && !read_environment(&run)) return PROTOCOL_STATUS_ERROR;
    count -= has_command;
    words += has_command;
    int status = parse_flags(&run, count, words, is_run);
    if (status != GO_ON) return status;
    if (!has_command) return misuse("%s", "expected a command: run, inspect or report");
    status = dispatch(&run, command, count - optind, words + optind);
    finding_set_close(&run.findings);
    return status;
}
