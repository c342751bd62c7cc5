/* Descriptors, and reading whole files. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>
#include <sys/types.h>

/* Opens /dev/null on each closed standard descriptor, so that no file takes its number. A program
 * that is started later finds it closed. */
void fill_standard_descriptors(void);

static inline bool is_same_file(const struct stat *one, const struct stat *other) {
    return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

/* A copy of another process's descriptor, or -1. */
int borrow_descriptor(pid_t pid, int descriptor);

/* Maps new memory that other processes can open by `descriptor`. It is sealed, so that none can
 * truncate it under the others. Null on failure. */
void *share_memory(size_t size, int *descriptor);

/* Resolves a path from the folder that the command is in. If there is no such file it returns
 * false, and `found` has the path that it tried. */
bool find_beside_command(const char *relative, char found[PATH_MAX]);

enum { IO_LARGEST = 256 << 20 };

/* Reads to the end, up to IO_LARGEST, and adds a NUL. The caller frees the result, which is null on
 * failure. */
char *read_all(int descriptor, size_t *size);

/* The same for a file that a person may have saved, or - for standard input. The result is UTF-8
 * with no byte-order mark. After a failure errno is EFBIG, EILSEQ for broken UTF-16, or the
 * system's. */
char *read_text(const char *path, size_t *size);
