/* Looking at a process through the kernel, with no allocation and no risk of a fault. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { PROC_PATH = 80 };

/* Copies memory of the process that has thread `tid`; 0 is the caller's. Returns how many bytes
 * could be read, or a negated error number if none. */
long proc_peek(uint32_t tid, uintptr_t address, void *into, size_t size);

static inline bool proc_peek_all(uint32_t tid, uintptr_t address, void *into, size_t size) {
    return proc_peek(tid, address, into, size) == (long)size;
}

/* /proc/TID/task/TID/leaf, which is there for every thread, also once the main thread has ended. */
char *proc_path(char path[PROC_PATH], uint32_t tid, const char *leaf);

/* Reads the start of that file as a string. Returns false if it is unreadable or empty. */
bool proc_read(uint32_t tid, const char *leaf, char *text, size_t size);

/* Reads a number in base 10 or 16 and moves `text` past it. */
uint64_t proc_number(const char **text, unsigned base);
