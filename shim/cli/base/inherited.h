/* The descriptors that the command was started with. They are meant for the program. */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

/* Takes all that are open now for such descriptors. */
void inherited_note(void);

/* Whether one of them was open on this file. */
bool inherited_has(const struct stat *file);

/* Closes the command's copies of pipes and sockets, so that the other end sees the program close
 * its own. It keeps standard error, and those that `is_needed` accepts. Files stay open too:
 * closing one would release the locks that were taken on it before the command started. */
void inherited_close(bool (*is_needed)(const void *context, const struct stat *file),
                     const void *context);
