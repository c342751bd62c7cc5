#include "shim/cli/source/core_file.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/core_threads.h"
#include "shim/cli/source/gil_waits.h"
#include "shim/cli/source/imports.h"
#include "shim/cli/source/process_status.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/procfs.h>
#include <unistd.h>

/* A count and a page size; then start, end and offset in pages of each; then the paths. */
static void read_files(struct core_file *core, const char *note, size_t size) {
    struct arena *arena = core->source.arena;
    uint64_t head[2], row[3];
    if (size < sizeof head) return;
    memcpy(head, note, sizeof head);
    if (head[0] > (size - sizeof head) / sizeof row) return;
    const char *path = note + sizeof head + head[0] * sizeof row, *end = note + size;
    for (uint64_t i = 0; i < head[0] && memchr(path, '\0', (size_t)(end - path));
         i++, path += strlen(path) + 1) {
        memcpy(row, note + sizeof head + i * sizeof row, sizeof row);
        LIST_ADD(
            arena, core->memory.files,
            ARENA_NEW(arena, struct mapped_file, row[0], row[1], row[2] * head[1], path, path));
    }
}

/* Returns the program's entry point if the note has it, or else 0. */
static uint64_t read_note(struct core_file *core, unsigned type, const char *note, size_t size) {
    struct elf_prpsinfo process;
    Elf64_auxv_t entry;
    if (type == NT_FILE) read_files(core, note, size);
    if (type == NT_PRPSINFO && size >= sizeof process) {
        memcpy(&process, note, sizeof process);
        core->source.pid = process.pr_pid;
        core->source.user = process.pr_uid;
        size_t length = strnlen(process.pr_psargs, sizeof process.pr_psargs);
        while (length && process.pr_psargs[length - 1] == ' ') length--;
        core->source.command = printable_bytes(core->source.arena, process.pr_psargs, length);
        core->source.is_forked = process.pr_flag & PROCESS_FORKED_WITHOUT_EXEC;
    }
    for (size_t at = 0; type == NT_AUXV && at + sizeof entry <= size; at += sizeof entry)
        if (((Elf64_auxv_t *)memcpy(&entry, note + at, sizeof entry))->a_type == AT_ENTRY)
            return entry.a_un.a_val;
    return 0;
}

/* Threads come in a second pass, as reading one may need the mapped files. Returns the program's
 * entry point. */
static uint64_t read_notes(struct core_file *core, struct process *process,
                           const GElf_Phdr *segment) {
    Elf_Data *data =
        elf_getdata_rawchunk(core->elf, (int64_t)segment->p_offset, segment->p_filesz, ELF_T_NHDR);
    uint64_t entry = 0;
    GElf_Nhdr header;
    for (int threads = 0; data && threads < 2; threads++)
        for (size_t at = 0, name, body; (at = gelf_getnote(data, at, &header, &name, &body));) {
            const char *bytes = data->d_buf;
            if (threads && header.n_type == NT_ARM_TLS)
                core_threads_set_pointer(process, bytes + body, header.n_descsz);
            if (header.n_namesz != sizeof "CORE" ||
                memcmp(bytes + name, "CORE", sizeof "CORE") != 0)
                continue;
            if (!threads) entry |= read_note(core, header.n_type, bytes + body, header.n_descsz);
            if (threads && header.n_type == NT_PRSTATUS)
                core_threads_add(process, bytes + body, header.n_descsz);
        }
    return entry;
}

/* libdw reads modules from text in the form of /proc/PID/maps, and tells files apart by inode. */
static void write_maps(struct core_file *core, uint64_t entry) {
    struct arena_stream maps;
    FILE *out = arena_stream_open(&maps);
    const char *previous = "";
    unsigned inode = 0;
    FOR_EACH (mapped, core->memory.files) {
        inode += strcmp(mapped->path, previous) != 0;
        previous = mapped->path;
        fprintf(out, "%" PRIx64 "-%" PRIx64 " r--p %" PRIx64 " 00:01 %u %.*s\n", mapped->start,
                mapped->end, mapped->offset, inode, (int)strcspn(mapped->path, "\n"), mapped->path);
        if (entry >= mapped->start && entry < mapped->end) core->source.program = mapped->path;
    }
    core->source.maps = arena_stream_close(&maps, core->source.arena);
}

static unsigned imports_of_mapped(struct core_file *core, const struct mapped_file *first) {
    struct memory dumped = core_memory_dumped(&core->memory);
    uint64_t end = first->end;
    for (size_t i = 0; i < core->memory.files.count; i++) {
        const struct mapped_file *mapped = core->memory.files.items[i];
        if (mapped->start == end && !strcmp(mapped->path, first->path)) end = mapped->end;
    }
    int file = core_memory_open(first);
    if (file < 0) return IMPORTS_ANYTHING;
    unsigned imports = imports_of_module(file, first->start, end, &dumped);
    close(file);
    return imports;
}

/* A core does not say which memory was shared either. So any mapped file but a module counts as
 * shared, as does all other memory if the process may have called shmat. */
static void find_interruptions(struct core_file *core) {
    struct interruptions *found = &core->source.interruptions;
    struct arena_stream maps;
    FILE *out = arena_stream_open(&maps);
    const char *module = "";
    unsigned imports = 0;
    FOR_EACH (mapped, core->memory.files) {
        if (core_modules_starts_one(&core->source.memory, mapped)) {
            module = mapped->path;
            if (imports_matter_in(module)) imports |= imports_of_mapped(core, mapped);
        }
        found->has_io_uring |= strstr(mapped->path, "[io_uring]") != NULL;
        fprintf(out, "%" PRIx64 "-%" PRIx64 " rw-%c\n", mapped->start, mapped->end,
                strcmp(mapped->path, module) != 0 ? 's' : 'p');
    }
    if (!*module) imports = IMPORTS_ANYTHING;
    if (!(imports & IMPORTS_SHMAT)) fprintf(out, "0-%" PRIx64 " rw-p\n", UINT64_MAX);
    found->maps = arena_stream_close(&maps, core->source.arena);
    found->has_handler = imports & IMPORTS_HANDLER;
    found->has_timer = found->has_handler && imports & (IMPORTS_TIMER | IMPORTS_ALARM);
    found->shares_memory = imports & IMPORTS_CLONE;
}

static int by_address(const void *one, const void *other) {
    uint64_t first = (*(GElf_Phdr *const *)one)->p_vaddr,
             second = (*(GElf_Phdr *const *)other)->p_vaddr;
    return (first > second) - (first < second);
}

/* Returns false if the file ends before they do. */
static bool read_segments(struct core_file *core, GElf_Phdr *notes) {
    struct core_memory *memory = &core->memory;
    struct arena *arena = core->source.arena;
    size_t count;
    if (elf_getphdrnum(core->elf, &count) || !count) return false;
    for (size_t i = 0; i < count; i++) {
        GElf_Phdr segment;
        if (!gelf_getphdr(core->elf, (int)i, &segment) ||
            (segment.p_filesz && (segment.p_offset > memory->size ||
                                  segment.p_filesz > memory->size - segment.p_offset)))
            return false;
        if (segment.p_type == PT_NOTE) *notes = segment;
        if (segment.p_type == PT_LOAD)
            LIST_ADD(arena, memory->segments, arena_copy(arena, &segment, sizeof segment));
    }
    if (memory->segments.count)
        qsort(memory->segments.items, memory->segments.count, sizeof(void *), by_address);
    return true;
}

enum core_problem core_file_read(struct core_file *core, const char *path,
                                 struct core_search search, struct snapshot *snapshot) {
    *core = (struct core_file){.descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK),
                               .source = {.arena = snapshot->arena,
                                          .program = "",
                                          .memory = core_memory_all(&core->memory)}};
    if (core->descriptor < 0) return CORE_CANNOT_BE_OPENED;
    Elf64_Ehdr header = {0};
    GElf_Phdr notes = {0};
    if (pread(core->descriptor, &header, sizeof header, 0) < SELFMAG ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_CORE)
        return CORE_IS_NO_CORE;
    if (header.e_machine != SOURCE_MACHINE || header.e_ident[EI_CLASS] != ELFCLASS64)
        return CORE_IS_FOREIGN;
    elf_version(EV_CURRENT);
    core->elf = elf_begin(core->descriptor, ELF_C_READ_MMAP, NULL);
    core->memory.bytes = elf_rawfile(core->elf, &core->memory.size);
    if (!read_segments(core, &notes)) return CORE_IS_TRUNCATED;
    struct process *process = snapshot_add_process(snapshot, 0);
    process->source = &core->source;
    process->has_all_threads = true;
    write_maps(core, read_notes(core, process, &notes));
    if (!process->threads.count) return CORE_HAS_NO_THREADS;
    process->pid = core->source.pid;
    core_threads_finish(process);
    core->lost_modules = core_modules_find(&core->memory, &core->source, search);
    find_interruptions(core);
    source_find_library(&core->source);
    gil_waits_read(process);
    source_read_waits(process);
    return CORE_IS_USABLE;
}

void core_file_close(struct core_file *core) {
    source_close(&core->source);
    elf_end(core->elf);
    if (core->descriptor >= 0) close(core->descriptor);
}
