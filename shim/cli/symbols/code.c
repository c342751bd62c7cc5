#include "shim/cli/symbols/code.h"

#include <dwarf.h>
#include <string.h>

/* The first of this type in the module around `address`; for PT_LOAD, the code around it. */
static struct code find_segment(struct symbols *symbols, uint64_t address, uint32_t type) {
    Dwarf_Addr bias;
    Dwfl_Module *module =
        *symbols_module(symbols, address) ? dwfl_addrmodule(symbols->dwfl, address) : NULL;
    Elf *elf = module ? dwfl_module_getelf(module, &bias) : NULL;
    size_t size = 0;
    const char *file = elf ? elf_rawfile(elf, &size) : NULL;
    GElf_Phdr header;
    for (int i = 0; file && gelf_getphdr(elf, i, &header); i++) {
        uint64_t start = header.p_vaddr + bias;
        bool is_its_code = header.p_flags & PF_X && address - start < header.p_filesz;
        if (header.p_type == type && (type != PT_LOAD || is_its_code) && header.p_offset <= size &&
            header.p_filesz <= size - header.p_offset)
            return (struct code){start, header.p_filesz,
                                 (const unsigned char *)file + header.p_offset};
    }
    return (struct code){0};
}

struct code code_at(struct symbols *symbols, uint64_t address, uint64_t size) {
    struct code all = find_segment(symbols, address, PT_LOAD);
    uint64_t offset = address - all.address;
    return all.bytes && size <= all.size - offset ? (struct code){address, size, all.bytes + offset}
                                                  : (struct code){0};
}

/* The index of the unwind tables has four bytes of encodings, a pointer and a count, and then a
 * sorted pair of offsets for each function: to its code, and to its table. */
static uint64_t start_by_index(struct symbols *symbols, uint64_t pc, uint64_t *next) {
    static const unsigned char usual[] = {1, DW_EH_PE_pcrel | DW_EH_PE_sdata4, DW_EH_PE_udata4,
                                          DW_EH_PE_datarel | DW_EH_PE_sdata4};
    enum { HEAD = 12, PAIR = 8 };
    struct code index = find_segment(symbols, pc, PT_GNU_EH_FRAME);
    if (index.size < HEAD || memcmp(index.bytes, usual, sizeof usual) != 0) return 0;
    uint32_t count;
    memcpy(&count, index.bytes + HEAD - sizeof count, sizeof count);
    if (count > (index.size - HEAD) / PAIR) return 0;
    uint64_t start = 0;
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = (low + high) / 2;
        int32_t offset;
        memcpy(&offset, index.bytes + HEAD + middle * PAIR, sizeof offset);
        if (index.address + (uint64_t)offset > pc) {
            *next = index.address + (uint64_t)offset;
            high = middle;
        } else {
            start = index.address + (uint64_t)offset;
            low = middle + 1;
        }
    }
    return start;
}

/* With no next function in the index, it ends with the longest instruction at `pc`. */
struct code code_of_function(struct symbols *symbols, uint64_t pc) {
    struct code all = find_segment(symbols, pc, PT_LOAD);
    uint64_t named, end = pc + 15, indexed = start_by_index(symbols, pc, &end);
    symbols_function(symbols, pc, &named);
    uint64_t start = named > indexed ? named : indexed;
    if (end > all.address + all.size) end = all.address + all.size;
    return start && start < end ? code_at(symbols, start, end - start) : (struct code){0};
}

enum code_call code_call_before(struct symbols *symbols, uint32_t machine, uint64_t address) {
    enum { LONGEST = 7, X86_CALL = 0xe8, X86_GROUP = 0xff, X86_CALL_IN_GROUP = 2, ARM_CALL = 0x25 };
    const unsigned char *code = code_at(symbols, address - LONGEST, LONGEST).bytes;
    if (!code) return CODE_NO_CALL;
    int32_t last;
    memcpy(&last, code + LONGEST - sizeof last, sizeof last);
    if (machine == EM_AARCH64)
        return (uint32_t)last >> 26 == ARM_CALL ? CODE_DIRECT_CALL : CODE_CALL_BY_POINTER;
    if (code[LONGEST - 1 - sizeof last] == X86_CALL &&
        code_at(symbols, address + (uint64_t)last, 1).bytes)
        return CODE_DIRECT_CALL;
    for (int at = 0; at < LONGEST - 1; at++)
        if (code[at] == X86_GROUP && (code[at + 1] >> 3 & 7) == X86_CALL_IN_GROUP)
            return CODE_CALL_BY_POINTER;
    return CODE_NO_CALL;
}

bool code_keeps_frame_pointers(struct symbols *symbols, uint32_t machine, uint64_t pc) {
    enum { SEARCHED = 32 * 1024 };
    static const unsigned char prologue[] = {0x55, 0x48, 0x89, 0xe5}; /* push rbp; mov rbp, rsp */
    struct code all = find_segment(symbols, pc, PT_LOAD);
    uint64_t end = pc - all.address, start = end > SEARCHED ? end - SEARCHED : 0;
    return all.bytes && (machine == EM_AARCH64 ||
                         memmem(all.bytes + start, end - start, prologue, sizeof prologue));
}
