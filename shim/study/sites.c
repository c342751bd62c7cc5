#include "shim/study/sites.h"

#include "core/base/hash.h"
#include "shim/platform/real.h"

#include <link.h>
#include <string.h>

#pragma weak __libc_stack_end
extern void *__libc_stack_end;

/* A call on an array of locks would otherwise fill the table with sites of its own. */
enum { MODULES = 128, SLOTS = 2048, BLOCK_SLOTS = 16384, PROBES = 16, OBJECTS_PER_CALL = 8 };

static struct range {
    uintptr_t start, size;
    const char *path;
} modules[MODULES] SPARSE, others;
static unsigned module_count;

/* Basic blocks have a table of their own, as they would crowd the calls out. */
static THREAD_LOCAL struct site_slot *calls, *blocks;

static int note_module(struct dl_phdr_info *module, size_t size, void *unused) {
    (void)size, (void)unused;
    uintptr_t start = UINTPTR_MAX, end = 0;
    for (const ElfW(Phdr) *segment = module->dlpi_phdr;
         segment < module->dlpi_phdr + module->dlpi_phnum; segment++) {
        if (segment->p_type != PT_LOAD) continue;
        if (segment->p_vaddr < start) start = segment->p_vaddr;
        end = segment->p_vaddr + segment->p_memsz;
    }
    modules[module_count++] =
        (struct range){module->dlpi_addr + start, end - start, module->dlpi_name};
    return module_count == MODULES;
}

void sites_prepare(void) {
    uintptr_t start = UINTPTR_MAX, end = 0;
    dl_iterate_phdr(note_module, NULL);
    for (const struct range *module = modules + 1; module < modules + module_count; module++) {
        if (module->start < start) start = module->start;
        if (module->start + module->size > end) end = module->start + module->size;
    }
    others = (struct range){start, end - start, ""};
}

/* 0 if it lies in none of the modules that the program started with. */
static uintptr_t offset_of(uintptr_t address) {
    /* The program is the first, and the heap lies between it and the rest. */
    if (address - modules[0].start >= modules[0].size && address - others.start >= others.size)
        return 0;
    for (unsigned i = 0; i < module_count; i++)
        if (address - modules[i].start < modules[i].size) return address - modules[i].start;
    return 0;
}

/* Its own, or the empty one that it would get; or null. */
static struct site_slot *slot_for(struct site_slot *slots, unsigned count, uint64_t key) {
    for (unsigned i = 0; i < PROBES; i++) {
        struct site_slot *slot = &slots[((key >> 40) + i) % count];
        if (slot->key == key || !slot->key) return slot;
    }
    return NULL;
}

/* The kernel moves the start of the main stack about within its pages. */
static uintptr_t depth_of(const struct task *task, uintptr_t sp) {
    if (task->stack_high - sp > task->stack_size) return 0;
    uintptr_t main_start = (uintptr_t)__libc_stack_end;
    return (task->stack_high - main_start < task->stack_size ? main_start : task->stack_high) - sp;
}

/* A module from dlopen is at least loaded at the start of a page. */
static struct site_slot *claim(struct site_slot *slot, uint64_t key, uint64_t context,
                               uintptr_t pc) {
    uintptr_t place = offset_of(pc) ? offset_of(pc) : pc % SYS_PAGE;
    if (slot && !slot->key)
        *slot = (struct site_slot){
            .key = key, .site = (uint32_t)(core_hash(core_hash(place) + context) >> 32) | 1};
    return slot;
}

static struct site_slot *visit_block(uintptr_t pc) {
    if (!blocks && !(blocks = sys_alloc(BLOCK_SLOTS * sizeof *blocks))) return NULL;
    uint64_t key = core_hash(pc) | 1;
    struct site_slot *slot = claim(slot_for(blocks, BLOCK_SLOTS, key), key, SITES_BLOCK, pc);
    if (slot) slot->visits++;
    return slot;
}

struct site_slot *sites_visit(const struct task *task, uintptr_t object, const struct call *call,
                              enum site_phase phase) {
    if (phase == SITES_BLOCK) return visit_block(call->pc);
    if (!calls && !(calls = sys_alloc(SLOTS * sizeof *calls))) return NULL;
    uint64_t context = core_hash(depth_of(task, call->sp) << 16 |
                                 (uint64_t)(hold_count(task) & 0xff) << 1 | phase);
    uint64_t key = core_hash(context + call->pc) | 1, offset = offset_of(object);
    struct site_slot *slot = claim(slot_for(calls, SLOTS, key), key, context, call->pc);
    if (slot && offset) {
        key = core_hash(key + offset) | 1;
        struct site_slot *own = slot_for(calls, SLOTS, key);
        if (own && (own->key || slot->objects < OBJECTS_PER_CALL)) {
            slot->objects += !own->key;
            slot = claim(own, key, context + offset, call->pc);
        }
    }
    if (slot) slot->visits++;
    return slot;
}

static void copy_module(struct known_module *to, const struct range *module) {
    if (strlen(module->path) >= KNOWN_PATH) return;
    to->start = module->start;
    to->size = module->size;
    memcpy(to->path, module->path, strlen(module->path) + 1);
}

/* A trail has only the low half of each word. */
void sites_find_modules(const struct trail *trail, struct known_module found[2]) {
    const struct range *end = modules + module_count, *first = modules;
    while (first < end && trail->pc - first->start >= first->size) first++;
    if (first < end) copy_module(&found[0], first);
    for (int i = 0; i < TRAIL_WORDS && !found[1].size; i++)
        for (const struct range *module = modules; module < end; module++)
            if (module != first && trail->words[i] - (uint32_t)module->start < module->size)
                copy_module(&found[1], module);
}

void sites_end_thread(void) {
    if (calls) sys_free(calls, SLOTS * sizeof *calls);
    if (blocks) sys_free(blocks, BLOCK_SLOTS * sizeof *blocks);
    calls = blocks = NULL;
}
