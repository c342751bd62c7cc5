/* It follows every path from the function's entry, adding up pushes and subtractions. Where two
 * paths disagree, the size varies. */
#include "shim/cli/symbols/frame_size.h"

#include "shim/cli/symbols/code.h"
#include "shim/cli/symbols/instruction.h"

#include <stdlib.h>
#include <string.h>

enum { UNREACHED = 0, VARIES = -1, ON_ENTRY = 8, LARGEST_FUNCTION = 1 << 20 };

struct survey {
    struct code code;
    int32_t *sizes;    /* for each byte at which an instruction begins */
    uint32_t *pending; /* offsets whose size has changed, which each does at most twice */
    size_t pending_count;
    int32_t least; /* at a call, and so without arguments on the stack */
    int32_t usual; /* the same from a first pass; 0 during that */
};

static bool decode(const struct survey *survey, uint64_t offset, struct instruction *instruction) {
    return offset < survey->code.size &&
           instruction_decode(survey->code.bytes + offset, survey->code.size - offset, instruction);
}

static void reach(struct survey *survey, uint64_t offset, int32_t size) {
    if (offset >= survey->code.size || survey->sizes[offset] == size ||
        survey->sizes[offset] == VARIES)
        return;
    survey->sizes[offset] = survey->sizes[offset] == UNREACHED ? size : VARIES;
    survey->pending[survey->pending_count++] = (uint32_t)offset;
}

/* A call with arguments on the stack is followed by their removal, unless it never returns, or the
 * compiler has put that off. In the first case what comes next has another size. The first
 * pass cannot tell which calls have such arguments. */
static bool may_not_return(const struct survey *survey, uint64_t after, int32_t size) {
    struct instruction next;
    return size != survey->usual && size != VARIES &&
           !(decode(survey, after, &next) && (next.pushed < 0 || next.loses_stack));
}

static void follow(struct survey *survey, uint64_t from, int32_t size_there) {
    reach(survey, from, size_there);
    while (survey->pending_count) {
        uint64_t offset = survey->pending[--survey->pending_count];
        struct instruction step;
        if (!decode(survey, offset, &step)) continue;
        int32_t size = survey->sizes[offset];
        if (step.flow == FLOW_CALL && size != VARIES && (!survey->least || size < survey->least))
            survey->least = size;
        int64_t next = size + step.pushed;
        size = size == VARIES || step.loses_stack || next < ON_ENTRY || next > INT32_MAX
                   ? VARIES
                   : (int32_t)next;
        offset += step.size;
        if (step.flow == FLOW_CALL && may_not_return(survey, offset, size)) continue;
        if (step.flow == FLOW_BRANCH || step.flow == FLOW_JUMP)
            reach(survey, offset + (uint64_t)step.distance, size);
        if (step.flow != FLOW_JUMP && step.flow != FLOW_END) reach(survey, offset, size);
    }
}

static bool may_grow(const struct survey *survey) {
    struct instruction step;
    for (uint64_t offset = 0; decode(survey, offset, &step); offset += step.size)
        if (step.may_grow) return true;
    return false;
}

/* No branch leads to the cases of a switch, or to where an exception lands. They have the usual
 * size. But the code after a call that may not return could be either. */
static void follow_the_rest(struct survey *survey) {
    struct instruction step;
    int32_t usual = may_grow(survey) || survey->least < survey->usual ? VARIES : survey->usual,
            size = usual;
    for (uint64_t offset = 0; usual && decode(survey, offset, &step); offset += step.size) {
        if (survey->sizes[offset] == UNREACHED && (step.flow != FLOW_PADDING || size != usual))
            follow(survey, offset, size);
        size = step.flow == FLOW_CALL &&
                       may_not_return(survey, offset + step.size, survey->sizes[offset])
                   ? VARIES
                   : usual;
    }
}

/* Returns the size at `pc`. With a `usual` that is not 0 the code has no entry of its own. */
static int32_t measure(struct symbols *symbols, uint64_t pc, int32_t *usual) {
    struct survey survey = {.code = code_of_function(symbols, pc), .least = *usual};
    if (!survey.code.size || survey.code.size > LARGEST_FUNCTION) return VARIES;
    survey.sizes = calloc(survey.code.size, sizeof *survey.sizes);
    survey.pending = calloc(2 * survey.code.size, sizeof *survey.pending);
    int32_t size = VARIES;
    if (survey.sizes && survey.pending) {
        if (!*usual) follow(&survey, 0, ON_ENTRY); /* only to learn the usual size */
        memset(survey.sizes, UNREACHED, survey.code.size * sizeof *survey.sizes);
        survey.usual = survey.least;
        if (!*usual) follow(&survey, 0, ON_ENTRY);
        follow_the_rest(&survey);
        struct instruction step;
        for (uint64_t offset = 0;
             offset <= pc - survey.code.address && decode(&survey, offset, &step);
             offset += step.size)
            if (pc - survey.code.address < offset + step.size) size = survey.sizes[offset];
    }
    *usual = may_grow(&survey) ? VARIES : survey.least;
    free(survey.sizes);
    free(survey.pending);
    return size;
}

/* gcc moves the unlikely parts of a function `f` to `f.cold`. Returns the address of `f`, or 0. */
static uint64_t hot_part(struct symbols *symbols, uint64_t pc) {
    const char *name = symbols_function(symbols, pc, NULL), *suffix = strstr(name, ".cold");
    char *hot = suffix ? strndup(name, (size_t)(suffix - name)) : NULL;
    uint64_t address = hot ? symbols_find_near(symbols, pc, hot) : 0;
    free(hot);
    return address;
}

uint64_t frame_size_at(struct symbols *symbols, uint64_t pc) {
    uint64_t hot = hot_part(symbols, pc);
    int32_t usual = 0;
    if (hot) measure(symbols, hot, &usual);
    int32_t size = hot && usual <= 0 ? VARIES : measure(symbols, pc, &usual);
    /* Callers align the stack. What seems not to is a cold part that has lost its name. */
    return size > 0 && size % 16 == 0 ? (uint64_t)size : 0;
}
