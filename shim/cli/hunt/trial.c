#include "shim/cli/hunt/trial.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/base/inherited.h"
#include "shim/cli/base/io.h"
#include "shim/cli/base/quiet_child.h"
#include "shim/cli/model/report_json.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

const char *trial_plan_text(const struct plan *plan, char text[PLAN_TEXT]) {
    int length = 0;
    if (plan->form)
        snprintf(text, PLAN_TEXT, "%.*s%u", plan->form > PLAN_OF_SLEEPS,
                 &PLAN_FORM_LETTERS[plan->form], plan->seed);
    for (const struct plan_step *step = plan->steps; step < plan->steps + plan->count; step++)
        length +=
            snprintf(text + length, (size_t)(PLAN_TEXT - length), "%s%.*s%x.%u.%u.%u",
                     length ? "," : "", step->end != PLAN_END_OF_TIME, &PLAN_END_LETTERS[step->end],
                     step->site, step->thread, step->visit, step->milliseconds);
    return plan_is_empty(plan) ? "none" : text;
}

static sigset_t awaited_signals(void) {
    static const int numbers[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGQUIT};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) sigaddset(&set, numbers[i]);
    return set;
}

bool trials_open(struct trials *trials) {
    sigset_t awaited = awaited_signals();
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &awaited, &trials->mask_before);
    return input_open(&trials->input);
}

static bool lead_moves(const struct report *process) {
    const struct report_thread *thread = report_find_thread(process, process->lead);
    if (!thread || thread->fate != FATE_ALIVE) thread = LIST_AT(process->threads, 0);
    return thread && report_thread_is_timed(thread);
}

static bool any_moves(const struct report *process) {
    enum { LATELY_MS = 1000 };
    FOR_EACH (thread, process->threads)
        if (thread->state == STATE_RUNNING ||
            (thread->wait && !thread->wait->timed && thread->wait->waited_ms < LATELY_MS))
            return true;
    return lead_moves(process);
}

/* A delay may send a correct program down a slow path, and the machine may have become busier. */
static bool may_be_only_slow(const report_list *state) {
    bool moves = false;
    FOR_EACH (report, *state) {
        if (report->kind != FINDING_TIMEOUT) return false;
        moves |= any_moves(report);
        FOR_EACH (other, report->processes) moves |= any_moves(other);
    }
    return moves;
}

static _Noreturn void supervise(struct trials *trials, struct trial *trial,
                                enum trial_purpose purpose) {
    enum { LONGER = 4 };
    static struct supervisor supervisor;
    struct settings *settings = trials->settings;
    struct target *target = trial->target;
    struct trial_setting setting = {.streams = {-1, trial->output[0], trial->output[1]},
                                    .directory = target->directory,
                                    .longest_standstill = settings->hunt.seconds,
                                    .extension = target->has_passed ? LONGER : 0,
                                    .reports = &trial->reports,
                                    .found_in = &trial->outcome->found_in};
    char plan[PLAN_TEXT];
    if (purpose == TRIAL_SEARCHES && target->limit && !target->is_limit_given && !target->directory)
        setting.may_be_only_slow = may_be_only_slow;
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    settings->files = (struct report_files){0};
    settings->findings.text = NULL;
    settings->findings.explain = NULL;
    settings->historian.current = &trial->recording;
    settings->shake = trial_plan_text(&trial->plan, plan);
    settings->timeout = target->limit;
    setting.streams[0] = input_for_run(&trials->input, &setting.feeder);
    if (setting.streams[0] < 0) complain(SAY_NO_INPUT, strerror(errno));
    inherited_note(); /* the pipe with its input comes from outside the run too */
    if (setting.streams[0] >= 0 &&
        supervisor_open(&supervisor, settings, &target->program, &setting)) {
        struct protocol_counters *counters = supervisor.channel.counters;
        supervisor.mask_before = trials->mask_before;
        counters->delays.hunts = true;
        counters->delays.describes = purpose == TRIAL_DESCRIBES;
        memcpy(&counters->delays.knowledge, &target->knowledge, sizeof target->knowledge);
        if (supervisor_run(&supervisor)) trial->outcome->end = supervisor.end;
        trial->outcome->status = supervisor.children.status;
        trial->outcome->loaded = report_socket_has_flag(&supervisor.channel, PROTOCOL_LOADED);
        memcpy(&trial->outcome->counters, counters, sizeof *counters);
    }
    if (supervisor.settings) supervisor_close(&supervisor);
    quiet_child_end(&setting.feeder, SIGTERM);
    FILE *out = fdopen(trial->results, "w");
    if (!out) _exit(1);
    render_lines(out, &settings->findings.groups);
    render_lines(out, &trial->reports);
    trial->outcome->has_results = !fflush(out) && !ferror(out);
    _exit(0);
}

bool trial_start(struct trials *trials, struct target *target, struct trial *trial,
                 const struct plan *plan, enum trial_purpose purpose) {
    *trial = (struct trial){.target = target,
                            .plan = *plan,
                            .seconds = clock_now(),
                            .output = {input_scratch_file(), input_scratch_file()},
                            .results = input_scratch_file()};
    if (trial->output[0] < 0 || trial->output[1] < 0 || trial->results < 0) return false;
    void *shared = mmap(NULL, sizeof *trial->outcome, PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared != MAP_FAILED) trial->outcome = shared;
    recording_open(&trial->recording); /* a hunt can do without */
    fflush(NULL);
    pid_t process = trial->outcome ? fork() : -1;
    if (!process) supervise(trials, trial, purpose);
    if (process < 0) complain(SAY_CANNOT_FORK, strerror(errno));
    trial->process = process < 0 ? 0 : process;
    return trial->process;
}

/* Returns false if any cannot be read. */
static bool read_results(struct trial *trial) {
    size_t size;
    lseek(trial->results, 0, SEEK_SET);
    char *text = trial->outcome->has_results ? read_all(trial->results, &size) : NULL, *rest = text;
    struct arena *arena = arena_new();
    bool is_whole = text;
    for (const char *line; is_whole && (line = strsep(&rest, "\n")) && *line;) {
        struct report *report = report_json_read(arena, line, &(struct report_json_error){0});
        if ((is_whole = report))
            report_list_add(kinds_is_fault(report->kind) ? &trial->findings : &trial->reports,
                            report);
    }
    arena_release(arena);
    free(text);
    return is_whole;
}

static void collect(struct trial *trial) {
    if (!read_results(trial)) trial->outcome->end = SUPERVISOR_RUNNING;
    trial->process = 0;
    trial->seconds = clock_now() - trial->seconds;
}

void trial_interrupt(const struct trial *trial) {
    if (trial->process) kill(trial->process, SIGTERM);
}

struct trial *trial_await(struct trials *trials, struct trial *running, size_t count) {
    sigset_t awaited = awaited_signals();
    for (struct timespec limit = {0};; limit.tv_sec = 1) {
        int number = sigtimedwait(&awaited, NULL, &limit);
        hunt_messages_progress(&trials->progress, clock_now());
        if (number > 0 && number != SIGCHLD) trials->interrupted = number;
        for (struct trial *trial = running; trial < running + count; trial++) {
            if (trials->interrupted) trial_interrupt(trial);
            if (!trial->process || !waitpid(trial->process, NULL, WNOHANG)) continue;
            collect(trial);
            return trial;
        }
    }
}

bool trial_run(struct trials *trials, struct target *target, struct trial *trial,
               const struct plan *plan, enum trial_purpose purpose) {
    return trial_start(trials, target, trial, plan, purpose) && trial_await(trials, trial, 1) &&
           !trials->interrupted;
}

bool trial_passed(const struct trial *trial) {
    return trial->outcome->end == SUPERVISOR_EXITED && !trial->outcome->status &&
           !trial->findings.count;
}

bool trial_failed(const struct trial *trial) {
    return trial->outcome->end == SUPERVISOR_EXITED && trial->outcome->status &&
           !trial->findings.count;
}

void trial_show_output(const struct trial *trial) {
    char chunk[BUFSIZ];
    for (int i = 0; i < 2; i++) {
        ssize_t got;
        for (off_t at = 0; (got = pread(trial->output[i], chunk, sizeof chunk, at)) > 0; at += got)
            fwrite(chunk, 1, (size_t)got, i ? stderr : stdout);
        fflush(NULL);
    }
}

void trial_free(struct trial *trial) {
    int files[] = {trial->output[0], trial->output[1], trial->results};
    for (int i = 0; i < 3; i++)
        if (files[i] > 0) close(files[i]);
    if (trial->outcome) munmap(trial->outcome, sizeof *trial->outcome);
    recording_close(&trial->recording);
    report_list_free(&trial->findings);
    report_list_free(&trial->reports);
    *trial = (struct trial){0};
}
