#include "shim/cli/symbols/labels.h"

#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/frames.h"

#include <ctype.h>

/* What follows the last :: that is outside a template's arguments. */
static const char *last_part(const char *function) {
    const char *part = function;
    int depth = 0;
    for (const char *at = function; *at; at++) {
        depth += (*at == '<') - (*at == '>');
        if (!depth && at[0] == ':' && at[1] == ':') part = at + 2;
    }
    return part;
}

/* Counts the words of a name that are in the list, and those that are not. */
static void count_words(const char *function, const char *words, int *listed, int *others) {
    for (const char *at = last_part(function); *at && *at != '<';) {
        char word[32] = ",";
        size_t length = 1;
        for (; isalpha((unsigned char)*at) && length < sizeof word - 2 &&
               !(length > 1 && isupper((unsigned char)*at) && islower((unsigned char)at[-1]));
             at++)
            word[length++] = (char)tolower((unsigned char)*at);
        word[length] = ',';
        if (length == 1)
            at++;
        else
            ++*(strstr(words, word) ? listed : others);
    }
}

bool labels_has_any_word(const char *function, const char *words) {
    int listed = 0, others = 0;
    count_words(function, words, &listed, &others);
    return listed;
}

bool labels_is_helpers_name(const char *function) {
    return labels_has_any_word(
        function, ",wait,timedwait,lock,rdlock,wrlock,locker,mutex,cond,sem,join,acquire,signal,"
                  "notify,post,broadcast,sleep,launch,spawn,push,pop,take,enqueue,dequeue,");
}

/* A lambda's scope is
 * `{lambda(int)#1}::operator()`, and a std::thread's name ends with its callable in brackets. */
size_t labels_strip_brackets(char plain[LABELS_PLAIN_NAME], const char *name) {
    size_t length = 0;
    int depth = 0;
    for (const char *at = name; *at && length + sizeof "operator<<=" < LABELS_PLAIN_NAME; at++) {
        size_t sign = strncmp(at, "operator", 8) != 0
                          ? 0
                          : 8 + (at[8] == '(' || at[8] == '[' ? strnlen(at + 8, 2)
                                                              : strspn(at + 8, "<>=-") % 4);
        if (!depth && !strncmp(at, "{lambda", 7)) {
            length += (size_t)sprintf(plain + length, "lambda");
        } else if (sign) {
            bool is_lambdas = at[8] == '(' && (!length || (at - name > 2 && at[-3] == '}'));
            if (!depth && !is_lambdas)
                length += (size_t)sprintf(plain + length, "%.*s", (int)sign, at);
            if (!depth && is_lambdas)
                length = length ? length - 2 : (size_t)sprintf(plain, "lambda");
            at += sign - 1;
            continue;
        }
        if (strchr("<([{", *at))
            depth++;
        else if (depth)
            depth -= strchr(">)]}", *at) != NULL;
        else if (*at != ':' || (length && (length < 2 || plain[length - 2] != ':')))
            plain[length++] = *at;
    }
    while (length && plain[length - 1] == ' ') length--;
    plain[length] = '\0';
    return length;
}

/* Whether the name could be any thread's, as thread_main could. A library's prefix is allowed. */
static bool is_generic(const char *function) {
    int listed = 0, others = 0;
    count_words(function,
                ",thread,thr,pthread,start,entry,run,routine,proxy,trampoline,wrapper,thunk,"
                "func,function,fn,proc,main,invoke,call,operator,execute,native,internal,impl,",
                &listed, &others);
    return listed && others < listed;
}

static bool is_lambda(const char *function) { return !strcmp(last_part(function), "operator()"); }

/* The program's own frames that have names, from the outermost inwards. */
static place_list inwards(struct arena *arena, const place_list *frames) {
    place_list found = {0};
    for (size_t i = frames->count; i--;) {
        struct place *frame = frames->items[i];
        if (*frame->function && !frames_is_library(frame) && !frames_is_test_framework(frame))
            LIST_ADD(arena, found, frame);
        if (frame->is_interrupted) break;
    }
    return found;
}

static size_t position_of(const place_list *frames, const char *function) {
    size_t at = 0;
    while (at < frames->count && strcmp(frames->items[at]->function, function) != 0) at++;
    return at;
}

/* A routine with a name of its own may just be making a virtual call, or calling back. It is only
 * taken for a wrapper if it serves several threads, or another file. */
static bool hands_over(const struct place *frame, const struct place *callee, bool is_shared) {
    if (is_lambda(frame->function)) return true;
    return frame->calls_by_pointer &&
           (is_generic(frame->function) || (!strstr(callee->function, "::") &&
                                            (is_shared || strcmp(frame->file, callee->file) != 0)));
}

/* The routine that the start routine hands over to, or null. Only a generic name is taken for a
 * further wrapper. */
static const struct place *past_wrappers(const place_list *frames, size_t start, bool is_shared) {
    const struct place *found = NULL;
    for (size_t at = start; at + 1 < frames->count; at++) {
        const struct place *frame = frames->items[at];
        if (at > start && !is_generic(frame->function)) break;
        if (hands_over(frame, frames->items[at + 1], is_shared))
            found = frames->items[at + 1];
        else if (!is_generic(frame->function))
            break;
    }
    return found;
}

static const char *label_for(struct arena *arena, const struct place *frame) {
    if (!is_lambda(frame->function) || !*frame->file) return frame->function;
    return arena_format(arena, "lambda in %s", base_name(frame->file));
}

/* The start routine is missing from a whole backtrace if it is a library's, or has made a tail
 * call. */
static void label_by_backtrace(struct arena *arena, struct report_thread *thread, bool is_shared) {
    place_list frames = inwards(arena, &thread->backtrace);
    size_t start = position_of(&frames, thread->start->function), depth = thread->backtrace.count;
    bool is_missing = start == frames.count && depth &&
                      frames_is_runtime(thread->backtrace.items[depth - 1]->module);
    if (is_missing) start = 0;
    const struct place *routine = past_wrappers(&frames, start, is_shared);
    if (!routine &&
        (is_lambda(thread->start->function) ||
         (is_missing && (frames_is_library(thread->start) || is_generic(thread->start->function)))))
        routine = LIST_AT(frames, start);
    if (routine) thread->label = label_for(arena, routine);
}

/* For a report that has no other thread to learn from. The start routine and the call that creates
 * the thread are in one file, and the thread was seen in the file that asked for it. */
static bool seems_wrapped(const struct report_thread *thread) {
    const struct place *asker = thread->created ? LIST_AT(thread->created->callers, 0) : NULL;
    if (!asker || !*asker->file || strcmp(thread->created->file, thread->start->file) != 0 ||
        !strcmp(asker->file, thread->start->file))
        return false;
    FOR_EACH (site, thread->seen)
        FOR_EACH (caller, site->callers)
            if (!strcmp(caller->file, asker->file)) return true;
    return false;
}

/* A thread that has ended has left only the callers of its last wait and wake-ups. If they reach
 * the wrapper, they show the routine, or else are the wrapper's own. If not, the outermost is the
 * best guess. */
static void label_by_last_sites(struct arena *arena, struct report_thread *thread,
                                bool has_wrapper) {
    const struct place *routine = NULL, *guess = NULL;
    place_list kept = {0};
    FOR_EACH (site, thread->seen) {
        place_list all = {0};
        LIST_ADD(arena, all, site);
        FOR_EACH (caller, site->callers) LIST_ADD(arena, all, caller);
        place_list frames = inwards(arena, &all);
        size_t start = position_of(&frames, thread->start->function);
        const struct place *found = past_wrappers(&frames, start, has_wrapper);
        if (!routine) routine = found;
        if (has_wrapper && !found && start < frames.count) continue;
        if (!guess && frames.count > !frames_is_library(thread->start)) guess = frames.items[0];
        LIST_ADD(arena, kept, site);
    }
    thread->seen = kept;
    /* A wrapper of the program's own comes with a helper that creates the thread. */
    const struct place *creator = thread->created;
    if (creator && !frames_is_library(thread->start)) creator = LIST_AT(creator->callers, 0);
    if (routine || (has_wrapper && guess))
        thread->label = label_for(arena, routine ? routine : guess);
    else if (has_wrapper && creator && *creator->function && !strchr(thread->start->function, '<'))
        thread->label = arena_format(arena, "created in %s", last_part(creator->function));
}

/* A thread that `threading` has started, and that is in none of the user's code. */
static void label_for_python(struct report_thread *thread) {
    thread->label = "Python";
    FOR_EACH (frame, thread->backtrace)
        if (frame->is_python && strcmp(base_name(frame->file), "threading.py") != 0)
            thread->label = frame->function;
}

void labels_add(struct report *report) {
    struct arena *arena = report->arena;
    struct map wrappers = {0}, first = {0}, shared = {0};
    FOR_EACH (thread, report->threads) {
        struct map_key start = map_text(thread->start ? thread->start->function : "");
        map_put(arena, map_get(&first, start) ? &shared : &first, start, thread);
    }
    FOR_EACH (thread, report->threads) {
        if (!thread->start || !strcmp(thread->start->function, "main")) continue;
        if (frames_is_pythons(thread->start))
            label_for_python(thread);
        else
            label_by_backtrace(arena, thread, map_get(&shared, map_text(thread->start->function)));
        if (*thread->label) map_put(arena, &wrappers, map_text(thread->start->function), thread);
    }
    FOR_EACH (thread, report->threads)
        if (thread->start && !*thread->label && thread->fate != FATE_ALIVE)
            label_by_last_sites(arena, thread,
                                map_get(&wrappers, map_text(thread->start->function)) ||
                                    frames_is_library(thread->start) || seems_wrapped(thread));
    /* The library does not know the callables of a libstdc++ that came with a plugin. */
    FOR_EACH (thread, report->threads)
        if (thread->start && !*report_thread_label(thread) &&
            strstr(thread->start->module, "/libstdc++."))
            thread->label = "std::thread";
}
