#include "shim/cli/python/stack.h"

#include "shim/cli/python/lines.h"

enum { MOST_FRAMES = 128, MOST_ENTRIES = 4 * MOST_FRAMES };

/* From 3.12 each call of the loop puts an entry frame on the C stack, below those that it runs. */
static bool is_entry(const struct python *python, uintptr_t frame) {
    enum { FIRST_OWNER_OF_ENTRIES = 3 };
    return python->layout.minor >= 12 &&
           (uint8_t)python_field(python, frame, FRAME_OWNER) >= FIRST_OWNER_OF_ENTRIES;
}

/* In 3.11 each has a _PyCFrame instead, which points to its innermost frame and to the next one. */
enum { CFRAME_FRAME = 8, CFRAME_PREVIOUS = 16 };

struct walk {
    uintptr_t frame, loop;
};

static uintptr_t entry_below(const struct python *python, uintptr_t frame) {
    enum { DEEPEST = 100000 };
    for (int i = 0; frame && i < DEEPEST; i++) {
        if (is_entry(python, frame)) return frame;
        frame = python_field(python, frame, FRAME_PREVIOUS);
    }
    return 0;
}

static void skip_entries(const struct python *python, struct walk *walk) {
    for (int i = 0; walk->frame && walk->frame == walk->loop && i < MOST_ENTRIES; i++) {
        walk->frame = python_field(python, walk->frame, FRAME_PREVIOUS);
        walk->loop = entry_below(python, walk->frame);
    }
}

static struct walk innermost(const struct python *python, const struct python_state *state) {
    uintptr_t first = python_field(python, state->address, STATE_FRAME);
    int minor = python->layout.minor;
    if (minor < 11) return (struct walk){first, 0};
    if (minor == 11) return (struct walk){python_word(python, first + CFRAME_FRAME), first};
    if (minor == 12) first = python_word(python, first);
    struct walk walk = {first, entry_below(python, first)};
    skip_entries(python, &walk);
    return walk;
}

static void step_out(const struct python *python, struct walk *walk) {
    walk->frame = python_field(python, walk->frame, FRAME_PREVIOUS);
    uintptr_t outer =
        python->layout.minor == 11 ? python_word(python, walk->loop + CFRAME_PREVIOUS) : 0;
    if (outer && python_word(python, outer + CFRAME_FRAME) == walk->frame) walk->loop = outer;
    skip_entries(python, walk);
}

static bool stack_has_word(const struct python *python, uintptr_t from, uintptr_t to,
                           uint64_t wanted) {
    enum { FARTHEST = 1 << 20, PAGE = 4096 };
    uint64_t words[PAGE / sizeof wanted];
    for (uintptr_t at = from - from % sizeof wanted; at < to && at < from + FARTHEST;) {
        size_t size = PAGE - at % PAGE;
        if (!memory_read_all(python->memory, at, words, size)) break;
        for (size_t i = 0; i < size / sizeof wanted; i++)
            if (words[i] == wanted) return true;
        at += size;
    }
    return false;
}

/* A thread's descriptor lies at the top of its stack, and the main thread's stack above all else.
 * Before 3.11 the loop's caller has the frame among its variables. */
enum python_whereabouts python_stack_locate(const struct python *python,
                                            const struct python_state *state, uintptr_t sp) {
    struct walk walk = innermost(python, state);
    uintptr_t top = state->handle > sp ? state->handle : UINTPTR_MAX;
    if (!walk.frame) return PYTHON_RUNS_NO_CODE;
    bool is_here = sp && (python->layout.minor < 11 ? stack_has_word(python, sp, top, walk.frame)
                                                    : walk.loop >= sp && walk.loop < top);
    return is_here ? PYTHON_RUNS_HERE : PYTHON_RUNS_ELSEWHERE;
}

struct code {
    const char *name, *file;
    struct python_bytes lines;
    int first_line;
};

/* A nested function is called by its own name, without those around it. */
static const char *short_name(const char *name) {
    static const char nested[] = "<locals>.";
    for (const char *at; name && (at = strstr(name, nested));) name = at + strlen(nested);
    return name;
}

/* Null if no code object is there. */
static const struct code *code_at(struct python *python, uintptr_t address) {
    struct code *code = map_get(&python->codes, MAP_NUMBERS(address));
    if (code || !python_has_type(python, address, "code")) return code;
    code = ARENA_NEW(python->arena, struct code,
                     short_name(python_text(python, python_field(python, address, CODE_NAME))),
                     python_text(python, python_field(python, address, CODE_FILE)),
                     python_bytes(python, python_field(python, address, CODE_LINES)),
                     (int)python_field(python, address, CODE_FIRST_LINE));
    return code->name && code->file && code->lines.start
               ? map_put(python->arena, &python->codes, MAP_NUMBERS(address), code)
               : NULL;
}

/* In bytes. It is negative in a frame that has not begun. */
static long long position_of(const struct python *python, uintptr_t frame, uintptr_t code) {
    uint64_t position = python_field(python, frame, FRAME_POSITION);
    if (python->layout.minor < 11) return (int32_t)position * (python->layout.minor < 10 ? 1LL : 2);
    return (int32_t)(position - code - python->layout.at[CODE_INSTRUCTIONS]);
}

/* From 3.14 a frame marks the references that it has not counted. */
static uintptr_t reference_in(const struct python *python, uintptr_t frame,
                              enum python_field field) {
    return python_field(python, frame, field) & ~(uintptr_t)3;
}

/* Beyond this frame a child of multiprocessing has those of its parent at the fork, or a command
 * line that only starts it. They would pass for the place where it waits. */
static bool starts_a_child(const struct code *code, const struct code *caller) {
    return strstr(code->file, "/multiprocessing/") &&
           (!strcmp(caller->file, "<string>") ||
            (strstr(caller->file, "/popen_fork.py") && strstr(caller->name, "_launch")));
}

python_frame_list python_stack_read(struct python *python, const struct python_state *state,
                                    const struct place *like) {
    python_frame_list frames = {0};
    struct walk walk = innermost(python, state);
    const struct code *callee = NULL;
    for (int i = 0; walk.frame && i < MOST_FRAMES; i++, step_out(python, &walk)) {
        uintptr_t address = reference_in(python, walk.frame, FRAME_CODE);
        const struct code *code = code_at(python, address);
        if (!code) return (python_frame_list){0};
        /* 3.13 runs a stub of this name after a class's own __init__. */
        if (!strcmp(code->file, "__init__")) continue;
        if (callee && starts_a_child(callee, code)) break;
        callee = code;
        struct place *place = arena_copy(python->arena, like, sizeof *like);
        place->function = code->name;
        place->file = code->file;
        place->line = code->first_line + lines_offset_at(python->layout.minor, code->lines,
                                                         position_of(python, walk.frame, address));
        if (place->line < 0) place->line = 0;
        LIST_ADD(python->arena, frames,
                 ARENA_NEW(python->arena, struct python_frame, place, walk.loop,
                           reference_in(python, walk.frame, FRAME_LOCALS)));
    }
    return frames;
}

/* In a stripped file only the loop's main part has a name. */
static bool is_named_as_loop(const struct python *python, uint64_t pc) {
    static const char name[] = "_PyEval_EvalFrameDefault";
    return !strncmp(symbols_function(python->symbols, pc, NULL), name, strlen(name));
}

/* How many of the frames from `first` on run in this C frame. */
static size_t count_in(const struct python *python, const python_frame_list *frames, size_t first,
                       const struct unwound *unwound, size_t at) {
    size_t end = first;
    while (end < frames->count && frames->items[end]->loop && at + 1 < unwound->count &&
           frames->items[end]->loop >= unwound->sps[at] &&
           frames->items[end]->loop < unwound->sps[at + 1])
        end++;
    if (end > first || first == frames->count) return end - first;
    bool has_no_address = !frames->items[first]->loop || at + 1 == unwound->count;
    return has_no_address && is_named_as_loop(python, unwound->pcs[at]);
}

place_list python_stack_merge(const struct python *python, python_frame_list frames,
                              uint32_t machine, const struct unwound *unwound) {
    place_list merged = {0};
    size_t done = 0;
    for (size_t at = 0; at < unwound->count; at++) {
        size_t count = count_in(python, &frames, done, unwound, at);
        if (!count) unwind_add_frames(python->symbols, machine, unwound, at, &merged);
        for (size_t i = 0; i < count; i++) {
            struct place *place = frames.items[done++]->place;
            place->is_interrupted = !i && unwound->interrupted >> at & 1;
            LIST_ADD(python->arena, merged, place);
        }
    }
    while (done < frames.count) LIST_ADD(python->arena, merged, frames.items[done++]->place);
    return merged;
}
