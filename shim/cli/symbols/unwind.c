#include "shim/cli/symbols/unwind.h"

#include "shim/cli/symbols/code.h"
#include "shim/cli/symbols/frame_size.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

enum { WINDOW = 2048, DEEPEST_EXPRESSION = 8, ADDRESS_BITS = 48 };

/* DWARF's numbers for the registers that are followed. */
static const struct numbers {
    unsigned sp, fp, spare, pc;
} x86 = {7, 6, 3, 16}, arm = {31, 29, 30, 32};

struct walk {
    struct symbols *symbols;
    const struct numbers *numbers;
    const struct memory *memory;  /* or else... */
    const struct raw_site *trail; /* ...this, in which a stack address is only a low half */
    struct registers at;
    struct unwound found;
    uint64_t cfa, window_start, window_size;
    char window[WINDOW];
};

/* Where there is none, any aligned address will do. */
static uint32_t trail_sp(const struct raw_site *site) { return site->sp ? site->sp : 1 << 16; }

static bool read_trail(const struct raw_site *site, uint64_t address, uint64_t *word) {
    uint32_t nth = (uint32_t)(address - trail_sp(site)) / 8;
    *word = nth < RAW_SITE_WORDS ? site->words[nth] : 0;
    return *word;
}

static bool read_word(struct walk *walk, uint64_t address, uint64_t *word) {
    if (walk->trail) return read_trail(walk->trail, address, word);
    if (address - walk->window_start >= walk->window_size ||
        address - walk->window_start + sizeof *word > walk->window_size) {
        long got = walk->memory->read(walk->memory, address, walk->window, WINDOW);
        walk->window_start = address;
        walk->window_size = got > 0 ? (uint64_t)got : 0;
        if (walk->window_size < sizeof *word) return false;
    }
    memcpy(word, walk->window + (address - walk->window_start), sizeof *word);
    return true;
}

static uint64_t value_of(const struct walk *walk, uint64_t number) {
    const struct numbers *numbers = walk->numbers;
    return number == numbers->sp      ? walk->at.sp
           : number == numbers->fp    ? walk->at.fp
           : number == numbers->spare ? walk->at.spare
           : number == numbers->pc    ? walk->at.pc
                                      : 0;
}

static bool combine(unsigned operation, uint64_t *left, uint64_t right) {
    switch (operation) {
    case DW_OP_plus:
        *left += right;
        return true;
    case DW_OP_and:
        *left &= right;
        return true;
    case DW_OP_ge:
        *left = *left >= right;
        return true;
    case DW_OP_shl:
        *left <<= right % 64;
        return true;
    default:
        return false;
    }
}

/* Knows what compilers, linkers and glibc write in frame information. Returns 0 on failure. */
static uint64_t evaluate(struct walk *walk, const Dwarf_Op *steps, size_t count) {
    uint64_t stack[DEEPEST_EXPRESSION] = {0}, *top = stack; /* the first is never used */
    for (const Dwarf_Op *step = steps; step < steps + count; step++) {
        unsigned atom = step->atom;
        bool by_register = atom == DW_OP_bregx || (atom >= DW_OP_breg0 && atom <= DW_OP_breg31);
        if (top == stack + DEEPEST_EXPRESSION - 1) return 0;
        if (by_register || atom == DW_OP_regx) {
            uint64_t base = value_of(walk, by_register && atom != DW_OP_bregx ? atom - DW_OP_breg0
                                                                              : step->number);
            if (!base) return 0;
            *++top = base + (atom == DW_OP_bregx ? step->number2 : by_register ? step->number : 0);
        } else if (atom == DW_OP_call_frame_cfa) {
            *++top = walk->cfa;
        } else if (atom >= DW_OP_lit0 && atom <= DW_OP_lit31) {
            *++top = atom - DW_OP_lit0;
        } else if (atom == DW_OP_plus_uconst) {
            *top += step->number;
        } else if (atom == DW_OP_deref) {
            if (!read_word(walk, *top, top)) return 0;
        } else if (atom != DW_OP_stack_value) {
            if (top < stack + 2 || !combine(atom, top - 1, *top)) return 0;
            top--;
        }
    }
    return *top;
}

/* The caller's value of a register, or 0. One that the frame has not saved is unchanged. */
static uint64_t restore(struct walk *walk, Dwarf_Frame *frame, unsigned number) {
    Dwarf_Op room[3], *steps;
    size_t count;
    if (dwarf_frame_register(frame, (int)number, room, &steps, &count)) return 0;
    if (!count) return number == walk->numbers->pc ? 0 : value_of(walk, number);
    uint64_t found = evaluate(walk, steps, count);
    bool is_value =
        steps[count - 1].atom == DW_OP_stack_value || steps[count - 1].atom == DW_OP_regx;
    return is_value || (found && read_word(walk, found, &found)) ? found : 0;
}

static struct unwind_rule *rule_for(struct symbols *symbols, uint64_t pc) {
    return &symbols->rules[(pc ^ pc >> 10) % SYMBOLS_RULES];
}

static Dwarf_Frame *frame_at(struct symbols *symbols, uint64_t pc) {
    if (!symbols->rules) return NULL;
    struct unwind_rule *rule = rule_for(symbols, pc);
    if (rule->pc == pc) return rule->frame;
    free(rule->frame);
    *rule = (struct unwind_rule){.pc = pc};
    Dwarf_Addr bias;
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, pc);
    Dwarf_CFI *table = module ? dwfl_module_eh_cfi(module, &bias) : NULL;
    if (table && !dwarf_cfi_addrframe(table, pc - bias, &rule->frame)) return rule->frame;
    table = module ? dwfl_module_dwarf_cfi(module, &bias) : NULL;
    if (!table || dwarf_cfi_addrframe(table, pc - bias, &rule->frame)) rule->frame = NULL;
    return rule->frame;
}

static uint64_t return_address_in(const struct walk *walk, uint64_t word) {
    /* aarch64 may sign one in its top bits. */
    return walk->trail && word ? symbols_widen(walk->symbols, (uint32_t)word)
                               : word & (UINT64_MAX >> (64 - ADDRESS_BITS));
}

/* Code with no tables mostly keeps frame pointers, as generated code and Chromium do. Where it does
 * not, the register is a caller's, and following it would skip that caller. That is also so in the
 * innermost frame, which may not have been set up. */
static bool step_by_frame_pointer(struct walk *walk, uint64_t pc, struct registers *next) {
    uint64_t fp = walk->at.fp;
    bool is_generated = !*symbols_module(walk->symbols, pc);
    uint32_t machine = walk->numbers == &x86 ? EM_X86_64 : EM_AARCH64;
    if (walk->trail || !(is_generated || (walk->found.count > 1 && !walk->at.exact &&
                                          code_keeps_frame_pointers(walk->symbols, machine, pc))))
        return false;
    if (!fp) walk->found.lacked_register = walk->found.was_cut_short = true;
    *next = (struct registers){.sp = fp + 16};
    return fp >= walk->at.sp && read_word(walk, fp, &next->fp) &&
           read_word(walk, fp + 8, &next->pc) &&
           (is_generated || !*symbols_module(walk->symbols, next->pc) ||
            code_call_before(walk->symbols, machine, return_address_in(walk, next->pc)));
}

/* Returns 0 unless the frame has one size, and a return address lies at its end. */
static uint64_t recover_frame_pointer(struct walk *walk, uint64_t pc) {
    struct unwind_rule *rule = rule_for(walk->symbols, pc);
    if (!rule->is_measured) rule->frame_size = frame_size_at(walk->symbols, pc);
    rule->is_measured = true;
    uint64_t end = walk->at.sp + rule->frame_size, word;
    bool is_sure = rule->frame_size && read_word(walk, end - 8, &word) &&
                   code_call_before(walk->symbols, EM_X86_64, return_address_in(walk, word));
    walk->found.lacked_register = true;
    walk->found.was_cut_short = !is_sure;
    return is_sure ? end - 16 : 0;
}

static bool step_by_table(struct walk *walk, Dwarf_Frame *frame, uint64_t pc,
                          struct registers *next) {
    Dwarf_Op *rule;
    size_t length;
    bool from_signal = false;
    int return_address = dwarf_frame_info(frame, NULL, NULL, &from_signal);
    if (return_address < 0 || dwarf_frame_cfa(frame, &rule, &length) || !length) return false;
    if (!walk->at.fp && walk->numbers == &x86 && rule->atom == DW_OP_bregx &&
        rule->number == x86.fp)
        walk->at.fp = recover_frame_pointer(walk, pc);
    if (!(walk->cfa = evaluate(walk, rule, length))) {
        /* A frame that aligns the stack itself has a rule of several steps. */
        if (!walk->at.fp) walk->found.lacked_register = walk->found.was_cut_short = true;
        return false;
    }
    *next = (struct registers){restore(walk, frame, (unsigned)return_address), walk->cfa,
                               restore(walk, frame, walk->numbers->fp),
                               walk->numbers == &x86 ? restore(walk, frame, x86.spare) : 0,
                               from_signal};
    return true;
}

static struct unwound walk_up(struct walk *walk, size_t most) {
    struct unwound *found = &walk->found;
    while (found->count < most && walk->at.pc) {
        if (found->count && walk->at.exact) found->interrupted |= 1ULL << found->count;
        found->sps[found->count] = walk->at.sp;
        uint64_t pc = found->pcs[found->count++] = walk->at.pc - !walk->at.exact;
        Dwarf_Frame *frame = frame_at(walk->symbols, pc);
        struct registers next;
        if (!(frame ? step_by_table(walk, frame, pc, &next)
                    : step_by_frame_pointer(walk, pc, &next)))
            break;
        if (next.sp < walk->at.sp && !next.exact) break;
        next.pc = return_address_in(walk, next.pc);
        walk->at = next;
    }
    return *found;
}

static const struct numbers *numbers_of(uint32_t machine) {
    return machine == EM_AARCH64 ? &arm : &x86;
}

struct unwound unwind_addresses(struct symbols *symbols, uint32_t machine,
                                const struct memory *memory, struct registers at, size_t most) {
    return walk_up(&(struct walk){symbols, numbers_of(machine), .memory = memory, .at = at}, most);
}

void unwind_add_frames(struct symbols *symbols, uint32_t machine, const struct unwound *unwound,
                       size_t at, place_list *frames) {
    const place_list *inlined = symbols_frames(symbols, unwound->pcs[at]);
    bool is_interrupted = unwound->interrupted >> at & 1,
         by_pointer =
             at && !is_interrupted &&
             code_call_before(symbols, machine, unwound->pcs[at] + 1) == CODE_CALL_BY_POINTER;
    FOR_EACH (shared, *inlined) {
        struct place *frame = shared;
        if (is_interrupted || by_pointer) {
            frame = arena_copy(symbols->arena, shared, sizeof *shared);
            frame->is_interrupted = is_interrupted;
            frame->calls_by_pointer = by_pointer;
        }
        LIST_ADD(symbols->arena, *frames, frame);
        is_interrupted = false;
    }
}

place_list unwind_frames(struct symbols *symbols, uint32_t machine, const struct unwound *unwound) {
    place_list frames = {0};
    for (size_t i = 0; i < unwound->count && frames.count < FRAMES_MOST; i++)
        unwind_add_frames(symbols, machine, unwound, i, &frames);
    return frames;
}

static long read_item(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    const struct record_item *item = memory->context;
    uint64_t at = address - item->as.stack.sp;
    if (at >= item->tail_size) return 0;
    if (size > item->tail_size - at) size = item->tail_size - at;
    memcpy(into, item->tail + at, size);
    return (long)size;
}

struct unwound unwind_stack(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                            const struct record_item *stack) {
    const struct raw_stack *raw = &stack->as.stack;
    struct memory copy = {.read = read_item, .context = (void *)stack};
    return unwind_addresses(symbols, machine, memory ? memory : &copy,
                            (struct registers){.pc = raw->pc, .sp = raw->sp, .fp = raw->fp},
                            FRAMES_MOST);
}

place_list unwind_trail(struct symbols *symbols, uint32_t machine, const struct raw_site *site) {
    struct unwound unwound =
        walk_up(&(struct walk){symbols, numbers_of(machine), .trail = site,
                               .at = {.pc = site->pc, .sp = trail_sp(site), .fp = site->fp}},
                FRAMES_MOST);
    return unwind_frames(symbols, machine, &unwound);
}
