#include "shim/cli/source/core_memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int around(const void *address, const void *item) {
    const GElf_Phdr *segment = *(GElf_Phdr *const *)item;
    uint64_t at = *(const uint64_t *)address;
    return at < segment->p_vaddr ? -1 : at - segment->p_vaddr >= segment->p_memsz;
}

static long read_dumped(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    const struct core_memory *core = memory->context;
    GElf_Phdr **found = core->segments.count ? bsearch(&address, core->segments.items,
                                                       core->segments.count, sizeof(void *), around)
                                             : NULL;
    uint64_t at = found ? address - (*found)->p_vaddr : 0;
    if (!found || at >= (*found)->p_filesz) return 0;
    if (size > (*found)->p_filesz - at) size = (*found)->p_filesz - at;
    memcpy(into, core->bytes + (*found)->p_offset + at, size);
    return (long)size;
}

int core_memory_open(const struct mapped_file *mapped) {
    struct stat status;
    return stat(mapped->found, &status) || !S_ISREG(status.st_mode)
               ? -1
               : open(mapped->found, O_RDONLY | O_CLOEXEC);
}

static long read_mapped(const struct core_memory *core, uint64_t address, void *into, size_t size) {
    FOR_EACH (mapped, core->files) {
        int file =
            address >= mapped->start && address < mapped->end ? core_memory_open(mapped) : -1;
        if (file < 0) continue;
        ssize_t got = pread(file, into, size < mapped->end - address ? size : mapped->end - address,
                            (off_t)(mapped->offset + address - mapped->start));
        close(file);
        return got > 0 ? got : 0;
    }
    return 0;
}

static long read_all(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    size_t done = 0;
    for (long got = 1; got && done < size; done += (size_t)got) {
        got = read_dumped(memory, address + done, (char *)into + done, size - done);
        if (!got)
            got = read_mapped(memory->context, address + done, (char *)into + done, size - done);
    }
    return done ? (long)done : -EFAULT;
}

struct memory core_memory_all(struct core_memory *core) {
    return (struct memory){.read = read_all, .context = core};
}

struct memory core_memory_dumped(struct core_memory *core) {
    return (struct memory){.read = read_dumped, .context = core};
}
