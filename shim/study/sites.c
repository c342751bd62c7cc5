#include "shim/study/sites.h"

#include "core/base/hash.h"
#include "shim/platform/real.h"

#include <link.h>

#pragma weak __libc_stack_end
extern void *__libc_stack_end;

/* A call on an array of locks would otherwise fill the table with sites of its own. */
enum { MODULES = 128, SLOTS = 2048, PROBES = 16, OBJECTS_PER_CALL = 8 };

static struct range { uintptr_t start, size; } modules[MODULES] SPARSE, others;
static unsigned module_count;

static THREAD_LOCAL struct site_slot *slots;

static int note_module(struct dl_phdr_info *module, size_t size, void *unused) {
    (void)size, (void)unused;
    uintptr_t start = UINTPTR_MAX, end = 0;
    for (const ElfW(Phdr) *segment = module->dlpi_phdr;
         segment < module->dlpi_phdr + module->dlpi_phnum; segment++) {
        if (segment->p_type != PT_LOAD) continue;
        if (segment->p_vaddr < start) start = segment->p_vaddr;
        end = segment->p_vaddr + segment->p_memsz;
    }
    modules[module_count++] = (struct range){module->dlpi_addr + start, end - start};
    return module_count == MODULES;
}

void sites_prepare(void) {
    uintptr_t start = UINTPTR_MAX, end = 0;
    dl_iterate_phdr(note_module, NULL);
    for (const struct range *module = modules + 1; module < modules + module_count; module++) {
        if (module->start < start) start = module->start;
        if (module->start + module->size > end) end = module->start + module->size;
    }
    others = (struct range){start, end - start};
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
static struct site_slot *slot_for(uint64_t key) {
    for (unsigned i = 0; i < PROBES; i++) {
        struct site_slot *slot = &slots[((key >> 40) + i) % SLOTS];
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

struct site_slot *sites_visit(const struct task *task, uintptr_t object, const struct call *call,
                              enum site_phase phase) {
    if (!slots && !(slots = sys_alloc(SLOTS * sizeof *slots))) return NULL;
    uint64_t context = core_hash(depth_of(task, call->sp) << 16 |
                                 (uint64_t)(hold_count(task) & 0xff) << 1 | phase);
    uint64_t key = core_hash(context + call->pc) | 1, offset = offset_of(object);
    struct site_slot *slot = claim(slot_for(key), key, context, call->pc);
    if (slot && offset) {
        key = core_hash(key + offset) | 1;
        struct site_slot *own = slot_for(key);
        if (own && (own->key || slot->objects < OBJECTS_PER_CALL)) {
            slot->objects += !own->key;
            slot = claim(own, key, context + offset, call->pc);
        }
    }
    if (slot) slot->visits++;
    return slot;
}

void sites_end_thread(void) {
    struct site_slot *own = slots;
    slots = NULL;
    if (own) sys_free(own, SLOTS * sizeof *own);
}
