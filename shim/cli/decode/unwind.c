#include "shim/cli/decode/unwind.h"

#include "shim/shared/proc.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FRAMES = 64, X86_FP = 6, X86_SP = 7, ARM_FP = 29, ARM_SP = 31 };

struct walk {
    struct symbols *symbols;
    json_t *frames;
};

/* libdw binds its callbacks' argument once, so the stack being read is kept here. */
static struct {
    const struct record_item *item;
    uint32_t machine;
} current;

static pid_t next_thread(Dwfl *dwfl, void *argument, void **thread) {
    (void)dwfl, (void)argument;
    bool first = !*thread;
    *thread = &current;
    return first;
}

static bool read_word(Dwfl *dwfl, Dwarf_Addr address, Dwarf_Word *word, void *argument) {
    (void)dwfl, (void)argument;
    uint64_t at = address - current.item->as.stack.sp;
    if (at > current.item->tail_size || current.item->tail_size - at < sizeof *word) return false;
    memcpy(word, current.item->tail + at, sizeof *word);
    return true;
}

static bool set_registers(Dwfl_Thread *thread, void *argument) {
    (void)argument;
    const struct raw_stack *stack = &current.item->as.stack;
    bool arm = current.machine == EM_AARCH64;
    dwfl_thread_state_register_pc(thread, stack->pc - 1);
    return dwfl_thread_state_registers(thread, arm ? ARM_FP : X86_FP, 1, &stack->fp) &&
           dwfl_thread_state_registers(thread, arm ? ARM_SP : X86_SP, 1, &stack->sp);
}

static int add_frame(Dwfl_Frame *state, void *argument) {
    struct walk *walk = argument;
    Dwarf_Addr pc;
    bool exact;
    if (!dwfl_frame_pc(state, &pc, &exact)) return DWARF_CB_ABORT;
    symbols_add_frames(walk->symbols, exact ? pc : pc - 1, walk->frames);
    return json_array_size(walk->frames) < MOST_FRAMES ? DWARF_CB_OK : DWARF_CB_ABORT;
}

json_t *unwind_stack(struct symbols *symbols, uint32_t machine, const struct record_item *stack) {
    static const Dwfl_Thread_Callbacks callbacks = {.next_thread = next_thread,
                                                    .memory_read = read_word,
                                                    .set_initial_registers = set_registers};
    struct walk walk = {symbols, json_array()};
    current.item = stack;
    current.machine = machine;
    Dwarf_Addr bias;
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, stack->as.stack.pc);
    Elf *elf = module ? dwfl_module_getelf(module, &bias) : NULL;
    if (elf && dwfl_pid(symbols->dwfl) < 0)
        dwfl_attach_state(symbols->dwfl, elf, 1, &callbacks, NULL);
    if (elf) dwfl_getthread_frames(symbols->dwfl, 1, add_frame, &walk);
    if (!json_array_size(walk.frames))
        symbols_add_frames(symbols, stack->as.stack.pc - 1, walk.frames);
    current.item = NULL;
    return walk.frames;
}

static bool keeps_frame_pointer(struct symbols *symbols, uint32_t machine, uint64_t pc) {
    if (machine == EM_AARCH64) return true;
    Dwarf_Addr bias;
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, pc);
    Dwarf_CFI *table = module ? dwfl_module_eh_cfi(module, &bias) : NULL;
    Dwarf_Frame *frame;
    if (!table || dwarf_cfi_addrframe(table, pc - bias, &frame)) return false;
    Dwarf_Op *rule;
    size_t length;
    bool keeps = !dwarf_frame_cfa(frame, &rule, &length) && length == 1 &&
                 rule->atom == DW_OP_bregx && rule->number == X86_FP;
    free(frame);
    return keeps;
}

json_t *unwind_site(struct symbols *symbols, uint32_t machine, const struct raw_site *site) {
    json_t *frames = json_array();
    for (int i = 0; i < RAW_CALLERS && site->pc[i]; i++) {
        symbols_add_frames(symbols, site->pc[i] - 1, frames);
        if (!keeps_frame_pointer(symbols, machine, site->pc[i] - 1)) break;
    }
    return frames;
}

/* The kernel's line ends with the stack pointer and the program counter. It has no frame pointer,
 * so the backtrace stops at the first function that needs one. */
static json_t *unwind_sleeper(struct symbols *symbols, uint32_t machine, pid_t tid) {
    static char bytes[1 << 16];
    char line[256], *pc, *sp;
    if (!proc_read((uint32_t)tid, "syscall", line, sizeof line) || !(pc = strrchr(line, ' ')) ||
        !(sp = memrchr(line, ' ', (size_t)(pc - line))))
        return NULL;
    struct record_item stack = {.as.stack = {strtoull(pc, NULL, 16), strtoull(sp, NULL, 16), 0},
                                .tail = bytes};
    long got = proc_peek((uint32_t)tid, stack.as.stack.sp, bytes, sizeof bytes);
    stack.tail_size = got > 0 ? (size_t)got : 0;
    return unwind_stack(symbols, machine, &stack);
}

json_t *unwind_live(struct symbols *symbols, uint32_t machine, pid_t pid, pid_t tid, bool doomed) {
    json_t *frames = doomed ? NULL : unwind_sleeper(symbols, machine, tid);
    if (frames) return frames;
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_linux_proc_find_elf,
                                             .find_debuginfo = dwfl_build_id_find_debuginfo};
    struct walk walk = {symbols, json_array()};
    Dwfl *live = dwfl_begin(&callbacks);
    if (!dwfl_linux_proc_report(live, tid) && !dwfl_report_end(live, NULL, NULL) &&
        !dwfl_linux_proc_attach(live, pid, false))
        dwfl_getthread_frames(live, tid, add_frame, &walk);
    dwfl_end(live);
    return walk.frames;
}
