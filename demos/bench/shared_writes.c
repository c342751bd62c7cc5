/* Counts the writes to libvow.so's static memory, which has all that it shares between threads but
 * the records, and the tables that lead to those. Each write faults, is single-stepped, and is
 * counted. */
#include "operations.h"

#include <link.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#ifdef __x86_64__

enum { PAGE = 4096, TRAP_FLAG = 0x100 };

static atomic_ulong writes;
static _Thread_local void *opened;

static void on_signal(int number, siginfo_t *info, void *context) {
    greg_t *flags = &((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];
    if (number == SIGSEGV) opened = (void *)((uintptr_t)info->si_addr & -PAGE);
    writes += number == SIGTRAP;
    mprotect(opened, PAGE, number == SIGSEGV ? PROT_READ | PROT_WRITE : PROT_READ);
    *flags = number == SIGSEGV ? *flags | TRAP_FLAG : *flags & ~TRAP_FLAG;
}

static int protect(struct dl_phdr_info *module, size_t size, void *unused) {
    (void)size, (void)unused;
    for (int i = 0; strstr(module->dlpi_name, "libvow") && i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
        uintptr_t start = module->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            return !mprotect((void *)(start & -PAGE), segment->p_memsz + start % PAGE, PROT_READ);
    }
    return 0;
}

bool shared_writes_begin(void) {
    const struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
    return !sigaction(SIGSEGV, &action, NULL) && !sigaction(SIGTRAP, &action, NULL) &&
           dl_iterate_phdr(protect, NULL);
}

uint64_t shared_writes(void) { return writes; }

#else

bool shared_writes_begin(void) { return false; }
uint64_t shared_writes(void) { return 0; }

#endif
