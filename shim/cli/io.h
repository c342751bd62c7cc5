/* Messages and whole-file input and output for the command. */
#pragma once

#include "shim/buffer.h"

#include <stdnoreturn.h>

/* One line on standard error, after "vow: ". Control characters are shown as '?'. */
__attribute__((format(printf, 1, 2))) void io_say(const char *format, ...);
/* The same, and then exits with LINK_STATUS_ERROR. */
__attribute__((format(printf, 1, 2))) noreturn void io_die(const char *format, ...);
/* Returns a string to free. */
__attribute__((format(printf, 1, 2))) char *io_format(const char *format, ...);
/* Returns `memory`, or dies if it is null. */
void *io_need(void *memory);

/* These return false with errno set. The path "-" is standard input. */
bool io_write(int file, const char *bytes, size_t size);
bool io_read_file(const char *path, struct buffer *into, size_t limit);
/* Reads to the end, or fails with EAGAIN when a non-blocking file has no more for now. */
bool io_read(int file, struct buffer *into, size_t limit);

/* Fills closed standard descriptors until exec, so that no file of vow's takes their place. */
void io_reserve_standard(void);
