#include "shim/cli/source/commands.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"
#include "shim/shared/test_name.h"

enum { LONGEST = 1024, MOST_ANCESTORS = 64 };

enum role {
    PROGRAM,
    WRAPPER, /* it runs the one command that it is given */
    HARNESS  /* each of its children is a job of its own */
};

static bool is_listed(const char *name, const char *const *list) {
    while (*list && strcmp(*list, name) != 0) list++;
    return *list;
}

/* A shell that runs a script is the test, and one that has -c is not. */
static enum role role_of(const char *name, const struct array *words) {
    static const char *const harnesses[] = {"make",  "gmake",
                                            "ninja", "ctest",
                                            "cmake", "meson",
                                            "cargo", "cargo-nextest",
                                            "prove", "tox",
                                            "xargs", "parallel",
                                            "vow",   PROCESS_KEEPER_NAME,
                                            NULL};
    static const char *const wrappers[] = {
        "env", "timeout", "time", "sudo", "flock", "unshare", "xvfb-run", "dbus-run-sessio", NULL};
    static const char *const shells[] = {"sh", "dash", "bash", "zsh", "ksh", NULL};
    if (is_listed(name, harnesses)) return HARNESS;
    size_t second = words->count ? strlen(words->bytes) + 1 : 0;
    return is_listed(name, wrappers) ||
                   (is_listed(name, shells) && second < words->count && words->bytes[second] == '-')
               ? WRAPPER
               : PROGRAM;
}

/* A program that has set its title has one word with spaces in it, and then padding. */
const char *commands_quote(struct arena *arena, const char *words, size_t size) {
    while (size && !words[size - 1]) size--;
    size_t shown = size < LONGEST ? size : LONGEST;
    const char *copy = memcpy(arena_alloc(arena, shown + 1), shown ? words : "", shown);
    if (strlen(copy) == shown && shown == size) return printable(arena, copy);
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    for (const char *word = copy; word < copy + shown; word += strlen(word) + 1) {
        if (word != copy) fputc(' ', out);
        printable_word(out, word);
    }
    if (shown < size) fputs("...", out);
    return arena_stream_close(&text, arena);
}

static bool read_words(pid_t pid, struct array *words) {
    if (proc_load((uint32_t)pid, "cmdline", words)) return true;
    words->count = 0;
    return false;
}

const char *commands_above(struct arena *arena, pid_t pid, pid_t root) {
    struct array words = {0};
    const char *found = "";
    struct process_status status = process_status_read(pid);
    for (int i = 0; i < MOST_ANCESTORS && pid != root && (pid = status.parent) > 1; i++) {
        status = process_status_read(pid);
        enum role role = read_words(pid, &words) ? role_of(status.name, &words) : WRAPPER;
        if (role == HARNESS) break;
        if (role == PROGRAM) found = commands_quote(arena, words.bytes, words.count);
    }
    array_free(&words);
    return found;
}

void commands_add(struct process *process, pid_t root) {
    struct source *source = process->source;
    struct arena *arena = process->snapshot->arena;
    struct report_test test = {"", source->command ? source->command : "", ""};
    struct array text = {0};
    if (!source->obstacle) test_name_read(&source->memory, source_find_environment(source), &text);
    if (text.count) test.name = printable_bytes(arena, text.bytes, text.count);
    if (source->is_live && read_words((pid_t)source->memory.tid, &text)) {
        test.command = commands_quote(arena, text.bytes, text.count);
        test.under = commands_above(arena, source->pid, root);
        process->is_harness = role_of(process_status_read(source->pid).name, &text) != PROGRAM;
    }
    array_free(&text);
    report_add_test(process->report, &test);
    const struct process *parent = snapshot_find_process(process->snapshot, process->parent);
    process->report->is_detached =
        parent ? parent->report && parent->report->is_detached : process->index;
}
