#include "shim/cli/observe/core_file.h"

#include "shim/cli/base/io.h"
#include "shim/cli/observe/tracer.h"

#include <elfutils/libdwelf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <sys/user.h>
#include <unistd.h>

enum { FORKED_WITHOUT_EXEC = 0x40 };

struct mapped_file {
    uint64_t start, end, offset;
    const char *path;
    bool refused;
};

static int around(const void *address, const void *item) {
    const GElf_Phdr *segment = item;
    uint64_t at = *(const uint64_t *)address;
    return at < segment->p_vaddr ? -1 : at - segment->p_vaddr >= segment->p_memsz;
}

static size_t read_dumped(const struct core_file *core, uint64_t address, void *into, size_t size) {
    const GElf_Phdr *segment =
        core->segments.count
            ? bsearch(&address, core->segments.items, core->segments.count, sizeof *segment, around)
            : NULL;
    uint64_t at = segment ? address - segment->p_vaddr : 0;
    if (!segment || at >= segment->p_filesz) return 0;
    if (size > segment->p_filesz - at) size = segment->p_filesz - at;
    memcpy(into, core->bytes + segment->p_offset + at, size);
    return size;
}

static int open_plain(const char *path) {
    struct stat status;
    return stat(path, &status) || !S_ISREG(status.st_mode) ? -1 : open(path, O_RDONLY | O_CLOEXEC);
}

/* Code and constants are left out of a core file. */
static size_t read_mapped(const struct core_file *core, uint64_t address, void *into, size_t size) {
    for (uint32_t i = 0; i < core->files.count; i++) {
        const struct mapped_file *mapped = (const struct mapped_file *)core->files.items + i;
        int file = address >= mapped->start && address < mapped->end && !mapped->refused
                       ? open_plain(mapped->path)
                       : -1;
        if (file < 0) continue;
        ssize_t got = pread(file, into, size < mapped->end - address ? size : mapped->end - address,
                            (off_t)(mapped->offset + address - mapped->start));
        close(file);
        return got > 0 ? (size_t)got : 0;
    }
    return 0;
}

static long read_memory(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    size_t done = 0;
    for (size_t got = 1; got && done < size; done += got) {
        got = read_dumped(memory->context, address + done, (char *)into + done, size - done);
        if (!got)
            got = read_mapped(memory->context, address + done, (char *)into + done, size - done);
    }
    return done ? (long)done : -EFAULT;
}

/* A sleep that the dump broke into is left as one to restart, or as interrupted. */
static void read_call(const struct target *target, const struct user_regs_struct *all,
                      struct thread_state *state) {
#ifdef __aarch64__
    uint32_t instruction = 0;
    memory_read_all(&target->memory, all->pc, &instruction, sizeof instruction);
    if (instruction != 0xd4000001) return; /* svc */
    state->call = (long)all->regs[8];
    memcpy(state->arguments, all->regs, sizeof state->arguments);
#else
    (void)target;
    long result = (long)all->rax;
    if ((long)all->orig_rax < 0 || (result != -EINTR && (result > -512 || result < -516))) return;
    state->call = (long)all->orig_rax;
    memcpy(state->arguments, (uint64_t[]){all->rdi, all->rsi, all->rdx, all->r10, all->r8, all->r9},
           sizeof state->arguments);
#endif
    state->activity = THREAD_ASLEEP;
}

/* The id that glibc knows the thread by, or 0. On aarch64 the descriptor lies a little below the
 * thread pointer, at a distance that varies; there the dumper's id can only be confirmed. */
static uint32_t tid_in_descriptor(const struct target *target, uintptr_t thread_pointer,
                                  uint32_t dumped_tid) {
    enum { NEAREST = 0x600, FARTHEST = 0x900, STEP = 16, LARGEST_TID = 1 << 22 };
    int tid;
    if (TARGET_MACHINE == EM_X86_64)
        return target_read_tid(target, thread_pointer, &tid) && tid > 0 && tid <= LARGEST_TID
                   ? (uint32_t)tid
                   : 0;
    for (uintptr_t distance = NEAREST; distance <= FARTHEST; distance += STEP)
        if (target_read_tid(target, thread_pointer - distance, &tid) && (uint32_t)tid == dumped_tid)
            return dumped_tid;
    return 0;
}

/* For the thread that was read last. */
static void read_thread_pointer(struct target *target, const void *pointer, size_t size) {
    uintptr_t value;
    if (!target->threads.count || size < sizeof value) return;
    struct thread_state *state = &target_thread_at(target, target->threads.count - 1)->state;
    memcpy(&value, pointer, sizeof value);
    state->inner_tid = tid_in_descriptor(target, value, state->tid);
}

/* A dumper outside the process's PID namespace writes its own ids, while locks and records have the
 * namespace's. Those are taken from the descriptors, if each thread has one of its own. */
static void settle_ids(struct target *target) {
    struct target_thread *threads = target->threads.items;
    bool agree = false, all_known = true;
    for (uint32_t i = 0; i < target->threads.count; i++)
        agree |= threads[i].state.inner_tid == threads[i].state.tid;
    target_sort_threads(target);
    for (uint32_t i = 0; i < target->threads.count; i++)
        all_known &= threads[i].state.inner_tid && (!i || threads[i].rank != threads[i - 1].rank);
    if (all_known) return;
    target->ids_differ = !agree;
    for (uint32_t i = 0; i < target->threads.count; i++)
        threads[i].state.inner_tid = threads[i].state.tid;
    target_sort_threads(target);
}

static void read_thread(struct target *target, const char *note, size_t size) {
    struct elf_prstatus status;
    struct user_regs_struct all;
    struct target_thread *thread =
        size >= sizeof status ? array_push(&target->threads, sizeof *thread) : NULL;
    if (!thread) return;
    memcpy(&status, note, sizeof status);
    memcpy(&all, &status.pr_reg, sizeof all);
    *thread = (struct target_thread){.state = {.tid = (uint32_t)status.pr_pid,
                                               .activity = THREAD_RUNNING,
                                               .call = THREAD_NO_CALL},
                                     .registers = tracer_registers_of(&all)};
    read_call(target, &all, &thread->state);
#ifndef __aarch64__
    thread->registers.exact = thread->state.call == THREAD_NO_CALL;
    read_thread_pointer(target, &all.fs_base, sizeof all.fs_base);
#endif
}

/* A count and a page size; then start, end and offset in pages of each; then the paths. */
static void read_files(struct core_file *core, const char *note, size_t size) {
    uint64_t head[2], row[3];
    if (size < sizeof head) return;
    memcpy(head, note, sizeof head);
    if (head[0] > (size - sizeof head) / sizeof row) return;
    const char *path = note + sizeof head + head[0] * sizeof row, *end = note + size;
    for (uint64_t i = 0; i < head[0] && memchr(path, '\0', (size_t)(end - path));
         i++, path += strlen(path) + 1) {
        struct mapped_file *mapped = array_push(&core->files, sizeof *mapped);
        memcpy(row, note + sizeof head + i * sizeof row, sizeof row);
        if (mapped) *mapped = (struct mapped_file){row[0], row[1], row[2] * head[1], path, false};
    }
}

/* Returns the program's entry point if the note has it, or else 0. */
static uint64_t read_note(struct core_file *core, struct target *target, unsigned type,
                          const char *note, size_t size) {
    struct elf_prpsinfo process;
    Elf64_auxv_t entry;
    if (type == NT_FILE) read_files(core, note, size);
    if (type == NT_PRPSINFO && size >= sizeof process) {
        memcpy(&process, note, sizeof process);
        target->pid = process.pr_pid;
        target->forked = process.pr_flag & FORKED_WITHOUT_EXEC;
    }
    for (size_t at = 0; type == NT_AUXV && at + sizeof entry <= size; at += sizeof entry)
        if (((Elf64_auxv_t *)memcpy(&entry, note + at, sizeof entry))->a_type == AT_ENTRY)
            return entry.a_un.a_val;
    return 0;
}

/* Threads come second, as reading one may need the mapped files. */
static uint64_t read_notes(struct core_file *core, struct target *target,
                           const GElf_Phdr *segment) {
    Elf_Data *data =
        elf_getdata_rawchunk(core->elf, (int64_t)segment->p_offset, segment->p_filesz, ELF_T_NHDR);
    uint64_t entry = 0;
    GElf_Nhdr header;
    for (int threads = 0; data && threads < 2; threads++)
        for (size_t at = 0, name, body; (at = gelf_getnote(data, at, &header, &name, &body));) {
            const char *bytes = data->d_buf;
            if (threads && header.n_type == NT_ARM_TLS)
                read_thread_pointer(target, bytes + body, header.n_descsz);
            if (header.n_namesz != sizeof "CORE" ||
                memcmp(bytes + name, "CORE", sizeof "CORE") != 0)
                continue;
            if (!threads)
                entry |= read_note(core, target, header.n_type, bytes + body, header.n_descsz);
            if (threads && header.n_type == NT_PRSTATUS)
                read_thread(target, bytes + body, header.n_descsz);
        }
    return entry;
}

/* A core file has the first page of each module, with its headers and its build id. */
static const char *difference_of(const struct core_file *core, const struct mapped_file *mapped) {
    char dumped[SYS_PAGE], present[SYS_PAGE];
    size_t size = mapped->offset ? 0 : read_dumped(core, mapped->start, dumped, sizeof dumped);
    if (size < SELFMAG || memcmp(dumped, ELFMAG, SELFMAG) != 0) return NULL;
    int file = open_plain(mapped->path);
    if (file < 0) return "cannot be read";
    Elf *elf = elf_begin(file, ELF_C_READ_MMAP, NULL);
    const void *id;
    ssize_t length = elf ? dwelf_elf_gnu_build_id(elf, &id) : 0,
            got = pread(file, present, size, 0);
    bool has_id_there = length > 0 && got > 0 && memmem(present, (size_t)got, id, (size_t)length);
    bool same = has_id_there ? memmem(dumped, size, id, (size_t)length) != NULL
                             : got > 0 && !memcmp(dumped, present, (size_t)got);
    elf_end(elf);
    close(file);
    return same ? NULL : "has changed since the core file was written";
}

static void refuse_changed_files(struct core_file *core, struct target *target) {
    struct mapped_file *files = core->files.items;
    for (uint32_t i = 0; i < core->files.count; i++) {
        const char *difference = difference_of(core, &files[i]);
        if (!difference) continue;
        json_t *name = json_safe_string(files[i].path);
        complain("%s %s, so it gives no symbols or backtraces; put back the one that was running",
                 json_string_value(name), difference);
        json_decref(name);
        json_object_set_new_nocheck(target_symbols(target)->refused, files[i].path, json_true());
        core->program_changed |= !strcmp(files[i].path, target->program);
        for (uint32_t k = 0; k < core->files.count; k++)
            files[k].refused |= !strcmp(files[k].path, files[i].path);
    }
}

/* libdw reads modules from text in the form of /proc/PID/maps, and tells files apart by inode. */
static bool write_maps(const struct core_file *core, struct target *target, uint64_t entry) {
    const struct mapped_file *files = core->files.items;
    const char *program = "";
    size_t size;
    FILE *out = open_memstream(&target->maps, &size);
    for (uint32_t i = 0, inode = 0; out && i < core->files.count; i++) {
        inode += !i || strcmp(files[i].path, files[i - 1].path) != 0;
        fprintf(out, "%" PRIx64 "-%" PRIx64 " r--p %" PRIx64 " 00:01 %u %.*s\n", files[i].start,
                files[i].end, files[i].offset, inode, (int)strcspn(files[i].path, "\n"),
                files[i].path);
        if (entry >= files[i].start && entry < files[i].end) program = files[i].path;
    }
    return out && !fclose(out) && (target->program = strdup(program));
}

static bool refuse(const char *path, const char *reason) {
    complain("cannot inspect %s: %s", path, reason);
    return false;
}

static int by_address(const void *a, const void *b) {
    uint64_t first = ((const GElf_Phdr *)a)->p_vaddr, second = ((const GElf_Phdr *)b)->p_vaddr;
    return (first > second) - (first < second);
}

static bool read_segments(struct core_file *core, const char *path, GElf_Phdr *notes) {
    static const char truncated[] =
        "the core file is truncated; check `ulimit -c` and the free space where it was written";
    size_t count;
    if (elf_getphdrnum(core->elf, &count) || !count) return refuse(path, truncated);
    for (size_t i = 0; i < count; i++) {
        GElf_Phdr segment, *kept;
        if (!gelf_getphdr(core->elf, (int)i, &segment) ||
            (segment.p_filesz &&
             (segment.p_offset > core->size || segment.p_filesz > core->size - segment.p_offset)))
            return refuse(path, truncated);
        if (segment.p_type == PT_NOTE) *notes = segment;
        if (segment.p_type == PT_LOAD && (kept = array_push(&core->segments, sizeof segment)))
            *kept = segment;
    }
    if (core->segments.count)
        qsort(core->segments.items, core->segments.count, sizeof(GElf_Phdr), by_address);
    return true;
}

bool core_file_open(struct core_file *core, const char *path, struct target *target) {
    *core = (struct core_file){.descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)};
    *target = (struct target){.memory = {.read = read_memory, .context = core}};
    if (core->descriptor < 0)
        return refuse(path, errno == ENOENT ? "there is no such file, and it is no process id"
                                            : strerror(errno));
    Elf64_Ehdr header = {0};
    GElf_Phdr notes = {0};
    if (pread(core->descriptor, &header, sizeof header, 0) < SELFMAG ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_CORE)
        return refuse(path, "it is no core file; a compressed one has to be unpacked first");
    if (header.e_machine != TARGET_MACHINE || header.e_ident[EI_CLASS] != ELFCLASS64)
        return refuse(path, "it is from another architecture");
    elf_version(EV_CURRENT);
    core->elf = elf_begin(core->descriptor, ELF_C_READ_MMAP, NULL);
    core->bytes = elf_rawfile(core->elf, &core->size);
    if (!read_segments(core, path, &notes)) return false;
    uint64_t entry = read_notes(core, target, &notes);
    if (!target->threads.count) return refuse(path, "the core file has no threads");
    if (!write_maps(core, target, entry)) return refuse(path, strerror(ENOMEM));
    settle_ids(target);
    refuse_changed_files(core, target);
    target_find_records(target);
    return true;
}

void core_file_close(struct core_file *core) {
    array_free(&core->segments);
    array_free(&core->files);
    elf_end(core->elf);
    if (core->descriptor >= 0) close(core->descriptor);
}
