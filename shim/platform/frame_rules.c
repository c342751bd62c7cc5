#include "shim/platform/frame_rules.h"

#include <string.h>

/* DWARF's numbers for the two registers. */
#ifdef __x86_64__
enum { STACK_POINTER = 7, FRAME_POINTER = 6 };
#else
enum { STACK_POINTER = 31, FRAME_POINTER = 29 };
#endif

enum { RELATIVE_4_BYTES = 0x1b, DEEPEST_MEMORY = 4, UNKNOWN = -1 };

enum operation {
    NOTHING,
    ADVANCE_1 = 2,
    ADVANCE_2,
    ADVANCE_4,
    SAVED_AT,
    RESTORE,
    UNDEFINED,
    UNCHANGED,
    IN_REGISTER,
    REMEMBER,
    RECALL,
    END_IS,
    END_REGISTER_IS,
    END_OFFSET_IS,
    END_IS_EXPRESSION,
    SAVED_AT_EXPRESSION,
    SAVED_AT_SIGNED,
    SIGNS_RETURN_ADDRESS = 0x2d,
    ARGUMENTS_SIZE,
    /* These three have their first operand in the low six bits. */
    SHORT_ADVANCE = 0x40,
    SHORT_SAVED_AT = 0x80,
    SHORT_RESTORE = 0xc0
};

/* One row of the table that the instructions describe. Offsets are as in struct frame_rule. */
struct row {
    int32_t base, size, return_address, frame_pointer;
};

struct machine {
    const uint8_t *at, *end;
    uintptr_t location;
    int64_t code_factor, data_factor, return_register;
    int depth;
    struct row row, remembered[DEEPEST_MEMORY];
};

static uint32_t take_fixed(struct machine *machine, size_t size) {
    uint32_t value = 0;
    for (size_t i = 0; i < size && machine->at < machine->end; i++)
        value |= (uint32_t)*machine->at++ << 8 * i;
    return value;
}

static int64_t take_number(struct machine *machine, bool is_signed) {
    enum { MOST_BITS = 35 };
    int64_t value = 0;
    uint32_t byte, shift = 0;
    do {
        byte = take_fixed(machine, 1);
        value |= (int64_t)(byte & 0x7f) << shift;
    } while ((shift += 7) < MOST_BITS && byte & 0x80);
    return is_signed && byte & 0x40 ? value - (1LL << shift) : value;
}

static void skip_block(struct machine *machine) {
    int64_t size = take_number(machine, false);
    machine->at = size < machine->end - machine->at ? machine->at + size : machine->end;
}

static void open_entry(struct machine *machine, const uint8_t *entry) {
    machine->end = (machine->at = entry) + sizeof(uint32_t);
    machine->end += take_fixed(machine, sizeof(uint32_t));
}

static void set_saved(struct machine *machine, int64_t number, int64_t offset) {
    if (number == machine->return_register) machine->row.return_address = (int32_t)offset;
    if (number == FRAME_POINTER) machine->row.frame_pointer = (int32_t)offset;
}

static bool step_on_register(struct machine *machine, unsigned operation, int64_t number) {
    if (operation == SAVED_AT || operation == SAVED_AT_SIGNED)
        set_saved(machine, number,
                  -take_number(machine, operation == SAVED_AT_SIGNED) * machine->data_factor);
    else
        set_saved(machine, number, operation == RESTORE || operation == UNCHANGED ? 0 : UNKNOWN);
    if (operation == IN_REGISTER) take_number(machine, false);
    if (operation == SAVED_AT_EXPRESSION) skip_block(machine);
    return true;
}

/* Returns false for an instruction that it does not know. */
static bool step(struct machine *machine) {
    unsigned operation = take_fixed(machine, 1), low = operation % SHORT_ADVANCE;
    switch (operation < SHORT_ADVANCE ? operation : operation - low) {
    case SHORT_ADVANCE:
        machine->location += low * (uint64_t)machine->code_factor;
        return true;
    case ADVANCE_1:
    case ADVANCE_2:
    case ADVANCE_4:
        machine->location +=
            take_fixed(machine, 1U << (operation - ADVANCE_1)) * (uint64_t)machine->code_factor;
        return true;
    case SHORT_SAVED_AT:
        return step_on_register(machine, SAVED_AT, low);
    case SHORT_RESTORE:
        return step_on_register(machine, RESTORE, low);
    case SAVED_AT:
    case SAVED_AT_SIGNED:
    case SAVED_AT_EXPRESSION:
    case RESTORE:
    case UNDEFINED:
    case UNCHANGED:
    case IN_REGISTER:
        return step_on_register(machine, operation, take_number(machine, false));
    case REMEMBER:
        if (machine->depth == DEEPEST_MEMORY) return false;
        machine->remembered[machine->depth++] = machine->row;
        return true;
    case RECALL:
        if (!machine->depth) return false;
        machine->row = machine->remembered[--machine->depth];
        return true;
    case END_IS:
    case END_REGISTER_IS:
    case END_OFFSET_IS:
        if (operation != END_OFFSET_IS) machine->row.base = (int32_t)take_number(machine, false);
        if (operation != END_REGISTER_IS) machine->row.size = (int32_t)take_number(machine, false);
        return true;
    case END_IS_EXPRESSION:
        machine->row.base = UNKNOWN;
        skip_block(machine);
        return true;
    case ARGUMENTS_SIZE:
        take_number(machine, false);
        return true;
    default:
        return operation == NOTHING || operation == SIGNS_RETURN_ADDRESS;
    }
}

static bool run(struct machine *machine, uintptr_t pc) {
    while (machine->at < machine->end && machine->location <= pc)
        if (!step(machine)) return false;
    return true;
}

/* Reads the entry that several functions share. Its letters say what extra data follows. */
static bool run_common_entry(struct machine *machine, const uint8_t *entry) {
    enum { POINTER_8_BYTES = 4, SIZE_BITS = 7 };
    open_entry(machine, entry);
    if (take_fixed(machine, sizeof(uint32_t)) || take_fixed(machine, 1) != 1) return false;
    const char *letters = (const char *)machine->at;
    while (take_fixed(machine, 1)) continue;
    machine->code_factor = take_number(machine, false);
    machine->data_factor = take_number(machine, true);
    machine->return_register = take_fixed(machine, 1);
    if (*letters != 'z') return false;
    struct machine extra = *machine;
    uint32_t encoding = 0;
    skip_block(machine);
    take_number(&extra, false);
    for (letters++; *letters == 'R' || *letters == 'L' || *letters == 'P'; letters++) {
        uint32_t form = take_fixed(&extra, 1);
        if (*letters == 'R') encoding = form;
        if (*letters != 'P') continue;
        take_fixed(&extra, sizeof(uint32_t));
        if (!(form & SIZE_BITS) || (form & SIZE_BITS) == POINTER_8_BYTES)
            take_fixed(&extra, sizeof(uint32_t));
    }
    return !*letters && encoding == RELATIVE_4_BYTES && run(machine, UINTPTR_MAX);
}

/* The entry of the last function that starts at or before `pc`, or null. */
static const uint8_t *find_entry(const void *header, uintptr_t pc) {
    const struct {
        uint32_t form, start, count;
        struct {
            int32_t function, entry;
        } table[];
    } *index = header;
    uint32_t low = 0, high = index->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if ((uintptr_t)header + (uintptr_t)(intptr_t)index->table[middle].function <= pc)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? (const uint8_t *)header + index->table[low - 1].entry : NULL;
}

bool frame_rules_find(const void *header, uintptr_t pc, struct frame_rule *rule) {
    const uint8_t *entry = find_entry(header, pc);
    struct machine machine = {0};
    uint32_t back;
    if (!entry) return false;
    memcpy(&back, entry + sizeof back, sizeof back);
    if (!run_common_entry(&machine, entry + sizeof back - back)) return false;
    open_entry(&machine, entry);
    take_fixed(&machine, sizeof back);
    machine.location = (uintptr_t)machine.at;
    machine.location += (uintptr_t)(intptr_t)(int32_t)take_fixed(&machine, sizeof(int32_t));
    if (pc - machine.location >= take_fixed(&machine, sizeof(uint32_t))) return false;
    skip_block(&machine);
    const struct row *row = &machine.row;
    if (!run(&machine, pc) || (row->base != STACK_POINTER && row->base != FRAME_POINTER) ||
        row->size <= 0 || row->return_address <= 0 || row->frame_pointer < 0)
        return false;
    *rule = (struct frame_rule){row->base == FRAME_POINTER, (uint32_t)row->size,
                                (uint32_t)row->return_address, (uint32_t)row->frame_pointer};
    return true;
}
