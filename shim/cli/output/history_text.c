#include "shim/cli/output/history_text.h"

#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"

#include <ctype.h>
#include <stdlib.h>

#define VERSION "1"
#define EXPLANATION                                                                                \
    "# Who ended each wait in runs that passed. `vow run --history` keeps this file."

#define ROW_WORD(id, word) word,
static const char *const object_words[] = {OBJECT_TABLE(ROW_WORD)}, *const habit_words[] = {
                                                                        HABIT_TABLE(ROW_WORD)};

/* Writing. A word is plain ASCII with no space in it, which any editor saves as it is. */

static void print_escaped(FILE *out, const char *text) {
    if (!*text) fputc('-', out);
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        fprintf(out,
                *at <= ' ' || *at > '~' || strchr("%#@", *at) || !strcmp(text, "-") ? "%%%02X"
                                                                                    : "%c",
                *at);
}

static void print_word(FILE *out, const char *text) {
    fputc(' ', out);
    print_escaped(out, text);
}

static void end_with_place(FILE *out, const struct history_place *place) {
    for (const struct history_frame *frame = place->frames; frame < place->frames + place->count;
         frame++) {
        fputs(frame == place->frames ? " at" : " from", out);
        print_word(out, frame->function);
        print_word(out, frame->file);
        if (frame->line || strchr(frame->file, ':')) fprintf(out, ":%lld", frame->line);
        if (frame->mark) fprintf(out, "@%04x", frame->mark);
    }
    fputc('\n', out);
}

/* A later role with the same name has a number. */
static void print_role(FILE *out, const struct history_program *program,
                       const struct history_role *role) {
    int number = 1;
    print_word(out, role ? role->name : "");
    for (size_t i = 0; role && program->roles.items[i] != role; i++)
        number += !strcmp(program->roles.items[i]->name, role->name);
    if (number > 1) fprintf(out, "#%d", number);
}

static void print_wait(FILE *out, const struct history_program *program,
                       const struct history_wait *wait) {
    fprintf(out, "  wait %s", object_words[wait->kind]);
    print_word(out, wait->object);
    print_role(out, program, wait->role);
    end_with_place(out, &wait->place);
    if (wait->set_up.count) {
        fputs("    init", out);
        end_with_place(out, &wait->set_up);
    }
    FOR_EACH (waker, wait->wakers) {
        fputs("    by", out);
        print_role(out, program, waker->role);
        fprintf(out, " %s", habit_words[waker->habit]);
        if (waker->habit == HABIT_EACH) fprintf(out, " %lld", waker->shares);
        end_with_place(out, &waker->place);
    }
}

const char *history_text_of(struct arena *arena, const struct history *history) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    fputs("vow history " VERSION "\n" EXPLANATION "\n", out);
    FOR_EACH (comment, history->comments) fprintf(out, "%s\n", comment);
    FOR_EACH (program, history->programs) {
        fputs("\nprogram", out);
        print_word(out, program->name);
        fputc('\n', out);
        FOR_EACH (role, program->roles) {
            fputs("  role", out);
            print_role(out, program, role);
            print_word(out, role->start);
            end_with_place(out, &role->made);
        }
        FOR_EACH (wait, program->waits) print_wait(out, program, wait);
    }
    return arena_stream_close(&text, arena);
}

/* Reading. */

struct parser {
    struct history *history;
    char *rest;          /* of the line */
    const char *problem; /* the first */
    bool has_head;
    struct history_program *program;
    struct history_wait *wait;
    struct map roles;                     /* of that program, by their word */
    LIST(struct history_program) repeats; /* further parts of programs that came before */
};

static void *fail(struct parser *parser, const char *problem) {
    if (!parser->problem) parser->problem = problem;
    return NULL;
}

/* "" at the end of the line. */
static char *next_word(struct parser *parser) {
    char *word = parser->rest + strspn(parser->rest, " \t"), *end = word + strcspn(word, " \t");
    parser->rest = end + (*end != '\0');
    *end = '\0';
    return word;
}

static const char *unescaped(struct parser *parser, const char *word, size_t length) {
    struct arena *arena = parser->history->arena;
    char *bytes = arena_alloc(arena, length + 1), *to = bytes;
    if (!length) fail(parser, "the line ends too early");
    if (length == 1 && *word == '-') return "";
    for (size_t i = 0; i < length; i++) {
        bool is_code = word[i] == '%' && i + 2 < length && isxdigit((unsigned char)word[i + 1]) &&
                       isxdigit((unsigned char)word[i + 2]);
        *to++ = (char)(is_code ? strtol((char[]){word[i + 1], word[i + 2], 0}, NULL, 16) : word[i]);
        if (is_code) i += 2;
    }
    return printable_bytes(arena, bytes, (size_t)(to - bytes));
}

static const char *take_text(struct parser *parser) {
    const char *word = next_word(parser);
    return unescaped(parser, word, strlen(word));
}

static long long number_in(struct parser *parser, const char *word, int base, long long most) {
    char *end;
    long long number = strtoll(word, &end, base);
    if (isxdigit((unsigned char)*word) && !*end && number <= most) return number;
    fail(parser, "a number is damaged");
    return 0;
}

static int take_choice(struct parser *parser, const char *const *words, int count) {
    const char *word = next_word(parser);
    for (int i = 0; i < count; i++)
        if (!strcmp(word, words[i])) return i;
    fail(parser, "an unknown kind of object or of habit");
    return 0;
}

static struct history_frame take_frame(struct parser *parser) {
    struct history_frame frame = {.function = take_text(parser)};
    char *word = next_word(parser), *mark = strchr(word, '@');
    if (mark) {
        frame.mark = (uint16_t)number_in(parser, mark + 1, 16, UINT16_MAX);
        *mark = '\0';
    }
    const char *colon = strrchr(word, ':');
    if (colon) frame.line = number_in(parser, colon + 1, 10, INT32_MAX);
    frame.file = base_name(unescaped(parser, word, colon ? (size_t)(colon - word) : strlen(word)));
    return frame;
}

/* It takes the rest of the line. */
static struct history_place take_place(struct parser *parser) {
    struct history_place place = {0};
    for (const char *word; !parser->problem && *(word = next_word(parser));)
        if (place.count == HISTORY_FRAMES || strcmp(word, place.count ? "from" : "at") != 0)
            fail(parser,
                 "expected a place: `at FUNCTION FILE:LINE`, and up to three more with `from`");
        else
            place.frames[place.count++] = take_frame(parser);
    return place;
}

static struct history_role *take_role(struct parser *parser, bool may_be_none) {
    const char *word = next_word(parser);
    struct history_role *role = map_get(&parser->roles, map_text(word));
    return role || (may_be_none && !strcmp(word, "-"))
               ? role
               : fail(parser, "no line above has this role");
}

static void parse_program(struct parser *parser) {
    struct arena *arena = parser->history->arena;
    const char *name = take_text(parser);
    parser->program = history_program_named(parser->history, name, false)
                          ? LIST_ADD(arena, parser->repeats,
                                     ARENA_NEW(arena, struct history_program, .name = name))
                          : history_program_named(parser->history, name, true);
    parser->wait = NULL;
    parser->roles = (struct map){0};
}

/* Each is taken as one more run. */
static void merge_repeats(struct parser *parser) {
    FOR_EACH (program, parser->repeats) {
        FOR_EACH (wait, program->waits)
            FOR_EACH (waker, wait->wakers)
                LIST_ADD(parser->history->arena, program->wake_ups, waker);
        history_merge(parser->history, program);
    }
}

static void parse_role(struct parser *parser) {
    struct arena *arena = parser->history->arena;
    const char *word = next_word(parser);
    struct history_role *role =
        ARENA_NEW(arena, struct history_role, .name = unescaped(parser, word, strcspn(word, "#")));
    role->start = take_text(parser);
    role->made = take_place(parser);
    map_put(arena, &parser->roles, map_text(word), LIST_ADD(arena, parser->program->roles, role));
}

static void parse_wait(struct parser *parser) {
    struct history_wait *wait = parser->wait = arena_alloc(parser->history->arena, sizeof *wait);
    wait->kind = (enum object_kind)take_choice(parser, object_words, OBJECT_KINDS);
    wait->object = take_text(parser);
    wait->role = take_role(parser, true);
    wait->place = take_place(parser);
    LIST_ADD(parser->history->arena, parser->program->waits, wait);
}

static void parse_waker(struct parser *parser) {
    struct history_waker *waker = arena_alloc(parser->history->arena, sizeof *waker);
    waker->role = take_role(parser, false);
    waker->habit = (enum habit)take_choice(parser, habit_words, HABITS);
    if (waker->habit == HABIT_EACH)
        waker->shares = number_in(parser, next_word(parser), 10, UINT32_MAX);
    waker->place = take_place(parser);
    LIST_ADD(parser->history->arena, parser->wait->wakers, waker);
}

static void parse_head(struct parser *parser, const char *first) {
    parser->has_head = true;
    if (strcmp(first, "vow") != 0 || strcmp(next_word(parser), "history") != 0)
        fail(parser, "this is no history file, as it does not start with `vow history`");
    else if (strcmp(next_word(parser), VERSION) != 0)
        fail(parser, "this vow only reads a history of format " VERSION);
}

/* Files that are joined end to end make one history. */
static void parse_line(struct parser *parser) {
    const char *word = next_word(parser);
    if (!parser->has_head || !strcmp(word, "vow")) {
        parse_head(parser, word);
    } else if (!strcmp(word, "program")) {
        parse_program(parser);
    } else if (parser->program && !strcmp(word, "role")) {
        parse_role(parser);
    } else if (parser->program && !strcmp(word, "wait")) {
        parse_wait(parser);
    } else if (parser->wait && !strcmp(word, "init")) {
        parser->wait->set_up = take_place(parser);
    } else if (parser->wait && !strcmp(word, "by")) {
        parse_waker(parser);
    } else {
        fail(parser,
             "expected `program`; `role` or `wait` below that; or `by` or `init` below a wait");
    }
    if (*next_word(parser)) fail(parser, "the line has too many words");
}

const char *history_text_parse(struct history *history, const char *text, size_t size,
                               size_t *line) {
    struct parser parser = {.history = history};
    const char *end = text + size;
    *line = 0;
    while (text < end && !parser.problem) {
        const char *stop = text;
        ++*line;
        while (stop < end && *stop != '\n' && *stop != '\r') stop++;
        const char *next =
            stop + (stop < end) + (end - stop > 1 && stop[0] == '\r' && stop[1] == '\n');
        while (text < stop && isspace((unsigned char)*text)) text++;
        while (text < stop && isspace((unsigned char)stop[-1])) stop--;
        parser.rest = arena_format(history->arena, "%.*s", (int)(stop - text), text);
        if (strlen(parser.rest) < (size_t)(stop - text))
            fail(&parser, "this is no history file, as it has a NUL byte");
        else if (*parser.rest == '#' && strcmp(parser.rest, EXPLANATION) != 0)
            LIST_ADD(history->arena, history->comments, parser.rest);
        else if (*parser.rest && *parser.rest != '#')
            parse_line(&parser);
        text = next;
    }
    /* Another tool's file may have only comments. */
    if (!parser.has_head && history->comments.count) parse_head(&parser, "");
    if (!parser.problem) merge_repeats(&parser);
    return parser.problem;
}
