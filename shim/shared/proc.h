/* The one reader of /proc, for the library and the command. It calls no malloc, and cannot fault.
 *
 * Most files are read through a thread, since a process's own entries go empty once its main thread
 * has ended. A `tid` or `pid` of 0 is the caller's. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/base/array.h"
#include "shim/shared/memory.h"

enum { PROC_PATH = 80 };

/* Set if process_vm_readv, kcmp, get_robust_list and ptrace might kill the caller. They then count
 * as refused. */
extern bool proc_avoids_debug_calls;

/* Sets that if the caller has any seccomp filter. It is for the library, which cannot try the calls
 * in a child as the command does. */
void proc_beware_of_any_filter(void);

/* Copies memory of the process that has thread `tid`; 0 is the caller's. Returns how many bytes
 * could be read, or a negated error number if none. */
long proc_peek(uint32_t tid, uintptr_t address, void *into, size_t size);

/* The same, as a struct memory. */
struct memory proc_memory(uint32_t tid);

/* These return `path`. */
char *proc_path(char path[PROC_PATH], uint32_t tid, const char *leaf);
char *proc_descriptor_path(char path[PROC_PATH], uint32_t tid, uint32_t descriptor);

/* For the files that no thread has, and those that emulators only provide under /proc/self. */
char *proc_process_path(char path[PROC_PATH], uint32_t pid, const char *leaf);

/* These read the start of a file as a string, and return false if it is unreadable or empty. */
bool proc_read(uint32_t tid, const char *leaf, char *text, size_t size);
bool proc_read_fdinfo(uint32_t tid, uint32_t descriptor, char *text, size_t size);
bool proc_read_machine(const char *leaf, char *text, size_t size); /* such as "loadavg" */

/* The same for the target of a link. */
bool proc_read_link(uint32_t tid, const char *leaf, char *text, size_t size);
bool proc_read_descriptor(uint32_t tid, uint32_t descriptor, char *text, size_t size);

/* Replaces `text` with the whole of a file, as a string. Returns false as proc_read does. */
bool proc_load(uint32_t tid, const char *leaf, struct array *text);
bool proc_load_fdinfo(uint32_t tid, uint32_t descriptor, struct array *text);

/* These replace `numbers`, an array of uint32_t, and return false if the list cannot be read.
 *
 * The main thread is first. If a thread ends meanwhile, the kernel may leave out others that live;
 * compare with its count of threads before concluding anything from an absence. */
bool proc_list_threads(uint32_t pid, struct array *numbers);
bool proc_list_descriptors(uint32_t tid, struct array *numbers);
bool proc_list_children(uint32_t tid, struct array *numbers);
bool proc_list_processes(struct array *numbers);

/* Whether the caller lacks the permission to read its maps. */
bool proc_is_denied(uint32_t tid);

/* False if /proc belongs to another PID namespace than the caller's. */
bool proc_is_own(void);

/* Whether the path lies under /proc. */
bool proc_has_path(const char *path);

/* Whether, by these maps, another process may share the memory at this address. */
bool proc_is_shared(const char *maps, uintptr_t address);

/* Reads a number in base 10 or 16 and moves `text` past it. */
uint64_t proc_number(const char **text, unsigned base);
