/* The descriptors that the command was started with. They are meant for the program. */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

/* Records every open descriptor as inherited. */
void inherited_note(void);

/* Whether one of them was open on this file. */
bool inherited_has(const struct stat *file);

/* The same for the kernel's files that all have one inode. `name` is the link in /proc, or
 * "eventfd:[ID]". So one inherited timerfd or epoll set stands for all of its kind. */
bool inherited_has_named(const char *name);

/* Closes the command's copies, so that the program alone decides when a pipe ends or a file is
 * unlocked. It keeps standard error, those that `is_needed` accepts, and files on which the command
 * has a POSIX lock from before it started. */
void inherited_close(bool (*is_needed)(const void *context, const struct stat *file),
                     const void *context);
