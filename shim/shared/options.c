#include "shim/shared/options.h"

#include <stddef.h>
#include <string.h>

struct span {
    const char *start;
    size_t length;
};

const char *const options_actions[OPTIONS_ACTIONS] = {
    [OPTIONS_EXIT] = "exit", [OPTIONS_ABORT] = "abort", [OPTIONS_CONTINUE] = "continue"};

static bool is_space(char c) { return c == ' ' || c == '\t' || c == '\n' || c == '\r'; }

static struct span trimmed(const char *start, const char *end) {
    while (start < end && is_space(*start)) start++;
    while (start < end && is_space(end[-1])) end--;
    return (struct span){start, (size_t)(end - start)};
}

static bool is(struct span span, const char *word) {
    return strlen(word) == span.length && !memcmp(span.start, word, span.length);
}

static char *put(char *at, const char *text, size_t length) {
    for (size_t i = 0; i < length; i++)
        *at++ = (char)(text[i] >= ' ' && text[i] <= '~' ? text[i] : '?');
    *at = '\0';
    return at;
}

static bool fail(char *error, const char *before, struct span culprit, const char *after) {
    enum { LONGEST = 80 };
    error = put(error, before, strlen(before));
    error = put(error, culprit.start, culprit.length < LONGEST ? culprit.length : LONGEST);
    put(error, after, strlen(after));
    return false;
}

/* For a key that takes 0 or 1. */
static bool set_if(bool *flag, const char *when, struct span key, struct span value, char *error) {
    *flag = is(value, when);
    return is(value, "0") || is(value, "1") ||
           fail(put(error, key.start, key.length), " is 0 or 1, not '", value, "'");
}

static bool apply(struct options *options, struct span key, struct span value, char *error) {
    if (is(key, "on_finding")) {
        for (int action = 0; action < OPTIONS_ACTIONS; action++) {
            if (!is(value, options_actions[action])) continue;
            options->on_finding = (enum options_action)action;
            return true;
        }
        return fail(error, "on_finding is exit, abort or continue, not '", value, "'");
    }
    if (is(key, "follow_exec")) return set_if(&options->keep_environment, "0", key, value, error);
    if (is(key, "short_path")) return set_if(&options->no_short_path, "0", key, value, error);
    if (is(key, "lock_order")) return set_if(&options->lock_order, "1", key, value, error);
    if (is(key, "shake"))
        return (options->shakes =
                    plan_parse(&options->plan, value.start, value.start + value.length)) ||
               fail(error, "shake is a seed or a plan from `vow hunt`, not '", value, "'");
    if (is(key, "observed")) {
        options->observed = is(value, "1");
        return true;
    }
    char *path = is(key, "json")           ? options->json
                 : is(key, "suppressions") ? options->suppressions
                 : is(key, "run")          ? options->run
                                           : NULL;
    if (!path)
        return fail(error, "unknown key '", key,
                    "' (the keys are on_finding, json, suppressions, follow_exec, short_path, "
                    "shake and lock_order)");
    if (!value.length) return fail(error, "'", key, "' needs a path");
    options->names_files |= path != options->run;
    if (value.length >= (path == options->run ? sizeof options->run : PATH_MAX))
        return fail(error, "the path for '", key, "' is too long");
    memcpy(path, value.start, value.length);
    path[value.length] = '\0';
    return true;
}

bool options_parse(struct options *options, const char *text, char error[OPTIONS_ERROR_SIZE]) {
    while (text && *text) {
        const char *end = text, *equals = text;
        while (*end && *end != ':') end++;
        while (equals < end && *equals != '=') equals++;
        struct span value = trimmed(equals + (equals < end), end);
        if (trimmed(text, end).length && !apply(options, trimmed(text, equals), value, error))
            return false;
        text = end + (*end != '\0');
    }
    return true;
}
