/* Finds the program to run, and whether the shim can be loaded into it. */
#pragma once

enum { PROGRAM_CANNOT_RUN = 126, PROGRAM_NOT_FOUND = 127 };

/* Says why `name` did not start, and returns the status that a shell gives for that. */
int program_failed(const char *name, int error);

/* Returns the path that a shell would run, to free. Exits with the reason if there is none, or if
 * the program would run unwatched. */
char *program_find(const char *name);
