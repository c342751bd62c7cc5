/* The command's messages, and reading whole files. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

/* Prints "vow: ..." on standard error. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Opens /dev/null on each closed standard descriptor, so that no file takes its number. A program
 * that is started later finds it closed. */
void fill_standard_descriptors(void);

static inline bool is_same_file(const struct stat *one, const struct stat *other) {
    return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

enum { IO_LARGEST = 256 << 20 };

/* Reads to the end, up to IO_LARGEST, and adds a NUL. The caller frees the result, which is null on
 * failure. */
char *read_all(int descriptor, size_t *size);

/* The same for a file that a person may have saved, or - for standard input, with a message on
 * failure. The result is UTF-8 with no byte-order mark. */
char *read_text(const char *path, size_t *size);

/* The start of a file under /proc, as a string; empty if it cannot be read. Returns `text`. */
char *read_proc(char *text, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same for the target of a link. */
char *read_proc_link(char *text, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
