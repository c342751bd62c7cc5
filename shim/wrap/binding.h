/* Decides which of the program's calls come to vow, so that each still reaches the definition that
 * it would have reached without vow.
 *
 * The loader alone would give vow every name that it exports, and nothing else. That is corrected
 * in three ways:
 * - If a library behind vow defines one of libc's names too, vow gives the name back, and moves
 *   between that library and libc. The library sees exactly the program's calls.
 * - The wrappers of C11 threads and of GLib are not exported. They take the place of the
 *   definitions in glibc and in GLib, and of no others.
 * - In a process that vow cannot watch without being noticed, it gives all its names back. */
#pragma once

#include <stdbool.h>

/* Does this for the modules that came with the program. Only the first call does anything, and it
 * comes before any second thread. Returns false if vow has given all its names back. */
bool binding_start(void);
