/* Looking at a process through the kernel, with no allocation and no risk of a fault. */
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

/* Copies memory of the process that has thread `tid`; 0 is the caller's. Returns how many bytes
 * could be read, or a negated error number if none. */
long proc_peek(uint32_t tid, uintptr_t address, void *into, size_t size);

/* The same, as a struct memory. */
struct memory proc_memory(uint32_t tid);

/* /proc/TID/task/TID/leaf, which is there for every thread, also once the main thread has ended. A
 * `tid` of 0 is the calling thread. */
char *proc_path(char path[PROC_PATH], uint32_t tid, const char *leaf);

/* The same for the link of one of its descriptors. */
char *proc_descriptor_path(char path[PROC_PATH], uint32_t tid, uint32_t descriptor);

/* Replaces `numbers` with the entries of a folder of threads or descriptors, as uint32_t. */
bool proc_list(const char *path, struct array *numbers);

/* Reads the start of the file at proc_path as a string. Returns false if it is unreadable or empty.
 */
bool proc_read(uint32_t tid, const char *leaf, char *text, size_t size);

/* Replaces `text` with the whole of that file, as a string. Returns false as proc_read does. */
bool proc_load(uint32_t tid, const char *leaf, struct array *text);

/* Whether, by these maps, another process may share the memory at this address. */
bool proc_is_shared(const char *maps, uintptr_t address);

/* Reads a number in base 10 or 16 and moves `text` past it. */
uint64_t proc_number(const char **text, unsigned base);
