#include "shim/study/stacks.h"

#include "core/base/hash.h"
#include "core/base/sys.h"
#include "shim/platform/frame_rules.h"
#include "shim/shared/proc.h"

#include <link.h>
#include <string.h>

enum { MODULES = 1024, STEPS = 8192, PROBES = 8, ADDRESS_BITS = 48, WORD = sizeof(uintptr_t) };

/* A frame_rule in words, and the position of its module plus one. It is 0 while it is unknown. */
union step {
    uint64_t bits;
    struct {
        uint64_t module : 11, from_frame_pointer : 1, size : 22, return_address : 15,
            frame_pointer : 15;
    };
};

/* A module that has been unloaded keeps its entry, so the newest entry for an address counts. */
static struct tables {
    ATOMIC(uint32_t) count;
    struct module {
        uintptr_t start, size, header;
        uint16_t id;
    } modules[MODULES];
    struct known_step {
        ATOMIC(uintptr_t) pc;
        ATOMIC(uint64_t) step;
    } steps[STEPS];
    char program[RECORDING_PATH], directory[RECORDING_PATH];
} * tables;

static struct recording *recording;

static const struct module *module_at(uintptr_t address) {
    for (uint32_t i = LOAD(tables->count, acquire); i--;)
        if (address - tables->modules[i].start < tables->modules[i].size)
            return &tables->modules[i];
    return NULL;
}

static void read_build_id(struct recorded_module *module, uintptr_t at, uintptr_t end) {
    for (ElfW(Nhdr) note; end > at && end - at >= sizeof note;) {
        memcpy(&note, (const void *)at, sizeof note);
        uintptr_t content = at + sizeof note + (note.n_namesz + 3ULL) / 4 * 4;
        at = content + (note.n_descsz + 3ULL) / 4 * 4;
        if (note.n_type != NT_GNU_BUILD_ID || note.n_namesz != sizeof "GNU" || at > end) continue;
        module->build_id_size =
            note.n_descsz < RECORDING_BUILD_ID ? note.n_descsz : RECORDING_BUILD_ID;
        memcpy(module->build_id, (const void *)content, module->build_id_size);
    }
}

/* A relative name is taken to start from the folder that the process began in. */
static void copy_path(char path[RECORDING_PATH], const char *name) {
    if (!*name) name = tables->program;
    size_t folder = *name == '/' ? 0 : strlen(tables->directory) + 1;
    if (folder + strlen(name) >= RECORDING_PATH) return;
    memcpy(path, tables->directory, folder);
    if (folder) path[folder - 1] = '/';
    memcpy(path + folder, name, strlen(name) + 1);
}

static uint16_t record_module(const struct recorded_module *module) {
    uint64_t hash = module->size;
    bool is_new;
    for (const char *at = module->path; *at; at++) hash = core_hash(hash + (unsigned char)*at);
    for (int i = 0; i < module->build_id_size; i++) hash = core_hash(hash + module->build_id[i]);
    uint16_t id = recording_intern(recording->module_index, &recording->module_count,
                                   RECORDING_MODULES, hash, &is_new);
    if (!is_new) return id;
    memcpy(&recording->modules[id], module, sizeof *module);
    STORE(recording->modules[id].is_whole, 1, release);
    return id;
}

static int note_module(struct dl_phdr_info *info, size_t size, void *unused) {
    (void)size, (void)unused;
    struct recorded_module module = {.start = UINTPTR_MAX};
    uintptr_t end = 0, header = 0;
    for (const ElfW(Phdr) *segment = info->dlpi_phdr; segment < info->dlpi_phdr + info->dlpi_phnum;
         segment++) {
        uintptr_t at = info->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_GNU_EH_FRAME) header = at;
        if (segment->p_type == PT_NOTE && segment->p_align == 4)
            read_build_id(&module, at, at + segment->p_memsz);
        if (segment->p_type != PT_LOAD) continue;
        if (at < module.start) module.start = at - at % SYS_PAGE;
        end = at + segment->p_memsz;
    }
    module.size = end - module.start;
    copy_path(module.path, info->dlpi_name);
    uint32_t count = LOAD(tables->count, relaxed);
    uint16_t id = record_module(&module);
    const struct module *before = module_at(module.start);
    if (count == MODULES || (before && before->start == module.start && before->id == id)) return 0;
    tables->modules[count] = (struct module){module.start, module.size, header, id};
    STORE(tables->count, count + 1, release);
    return 0;
}

uint16_t stacks_prepare(struct recording *shared) {
    recording = shared;
    if (!(tables = sys_alloc(sizeof *tables))) return 0;
    proc_read_link(0, "exe", tables->program, sizeof tables->program);
    proc_read_link(0, "cwd", tables->directory, sizeof tables->directory);
    dl_iterate_phdr(note_module, NULL);
    return tables->modules[0].id;
}

/* A new module may lie where an old one did. */
void stacks_note_new_modules(void) {
    uint32_t before = LOAD(tables->count, relaxed);
    dl_iterate_phdr(note_module, NULL);
    for (int i = 0; i < STEPS && LOAD(tables->count, relaxed) > before; i++)
        if (LOAD(tables->steps[i].step, relaxed)) STORE(tables->steps[i].step, 0, relaxed);
}

static recorded_address address_in(const struct module *module, uintptr_t address) {
    return module && module->id
               ? (uint64_t)module->id << RECORDING_MODULE_SHIFT | (address - module->start)
               : 0;
}

recorded_address stacks_address(uintptr_t address) {
    return address_in(module_at(address), address);
}

recorded_address stacks_widen(uint32_t low) {
    for (uint32_t i = 0, count = LOAD(tables->count, acquire); i < count; i++) {
        const struct module *module = &tables->modules[i];
        uint32_t offset = low - (uint32_t)module->start;
        if (offset < module->size) return address_in(module, module->start + offset);
    }
    return 0;
}

/* The module may have gone, and other code may lie there now. So the kernel checks that its tables
 * are still in place. A step with no size ends the walk. */
static NOINLINE union step find_step(uintptr_t pc) {
    const struct module *module = module_at(pc);
    union step step = {0}, whole;
    struct frame_rule rule;
    if (!module) return step;
    step.module = (uint64_t)(module - tables->modules) + 1;
    if (!module->header || sys_compare(module->header, FRAME_RULES_HEADER) != SYS_EQUAL ||
        !frame_rules_find((const void *)module->header, pc - 1, &rule))
        return step;
    whole = step;
    whole.from_frame_pointer = rule.from_frame_pointer;
    whole.size = rule.size / WORD;
    whole.return_address = rule.return_address / WORD;
    whole.frame_pointer = rule.frame_pointer / WORD;
    bool fits = (uint32_t)whole.size * WORD == rule.size &&
                (uint32_t)whole.return_address * WORD == rule.return_address &&
                (uint32_t)whole.frame_pointer * WORD == rule.frame_pointer;
    return fits ? whole : step;
}

static union step step_at(uintptr_t pc) {
    for (unsigned i = 0; i < PROBES; i++) {
        struct known_step *known = &tables->steps[(core_slot(pc, STEPS) + i) % STEPS];
        uintptr_t found = LOAD(known->pc, relaxed);
        if (found != pc && (found || !CAS(known->pc, found, pc))) continue;
        union step step = {LOAD(known->step, relaxed)};
        if (!step.bits) STORE(known->step, (step = find_step(pc)).bits, relaxed);
        return step;
    }
    return find_step(pc);
}

/* On any stack but the thread's own, nothing says how far it may be read. */
struct stack_walk stacks_begin(const struct task *task, const struct call *call) {
    bool is_own = task->stack_high - call->sp <= task->stack_size;
    return (struct stack_walk){call->pc, call->sp, call->fp, is_own ? task->stack_high : 0};
}

__attribute__((no_sanitize("address"))) recorded_address stacks_next(struct stack_walk *walk) {
    uintptr_t pc = walk->pc;
    union step step = pc ? step_at(pc) : (union step){0};
    if (!step.module) return 0;
    uintptr_t end = (step.from_frame_pointer ? walk->fp : walk->sp) + (uintptr_t)step.size * WORD;
    size_t words =
        end > walk->sp && end <= walk->top && end % WORD == 0 ? (end - walk->sp) / WORD : 0;
    walk->pc = 0;
    if (step.size && step.return_address <= words && step.frame_pointer <= words) {
        const uintptr_t *stack = (const uintptr_t *)end;
        /* aarch64 may sign a return address in its top bits. */
        walk->pc = *(stack - step.return_address) & (UINTPTR_MAX >> (64 - ADDRESS_BITS));
        if (step.frame_pointer) walk->fp = *(stack - step.frame_pointer);
        walk->sp = end;
    }
    return address_in(&tables->modules[step.module - 1], pc);
}
