/* Decides which of the program's calls come to vow, so that each still reaches the definition that
 * it would have reached without vow.
 *
 * The loader alone would give vow every name that it exports, and nothing else. That is corrected
 * in three ways:
 * - If a library behind vow defines one of libc's names too, vow gives the name back, and moves
 *   between that library and libc. The library sees exactly the program's calls.
 * - The wrappers of C11 threads and of GLib are not exported. They take the place of the
 *   definitions in glibc and in GLib, and of no others.
 * - In a process that vow cannot watch without being noticed, it gives all its names back.
 *
 * That has limits:
 * - A library may have a variable named like a wrapped function, such as `popen`. But the program
 *   itself must not refer to it, and it must not be thread-local.
 * - Symbol versions are not told apart, so a library must not define a wrapped name under a version
 *   of its own.
 * - If mprotect is refused, no name can be given back, and GLib and C11 threads are only watched
 *   from outside.
 * - So are those two if they are reached by dlsym alone, or by a plugin that does not call
 *   __gmon_start__: one linked with -nostartfiles or -init, or GLib in a program built for gprof.
 *   Such a plugin's C11 calls must not be annotated. */
#pragma once

#include <stdbool.h>

/* Does this for the modules that came with the program. Only the first call does anything, and it
 * comes before any second thread. Returns false if vow has given all its names back. */
bool binding_start(void);
