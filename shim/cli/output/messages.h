/* The command's own messages, as printf formats for `complain`. The words of a report are in the
 * other files of this folder. */
#pragma once

#include "shim/cli/source/core_file.h"

/* Prints "vow: ...", and a newline, on standard error. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* After read_text has failed. */
void complain_of_unreadable_file(const char *path);

/* These three are for `vow inspect`. `word` is what the user typed. */
void complain_of_obstacle(const char *word, enum obstacle obstacle);
void complain_of_core(const char *word, enum core_problem problem);
void complain_of_lost_module(const struct core_lost_module *module);

/* Why a process cannot be read, and what to do about it. */
const char *messages_obstacle(enum obstacle obstacle);

#define SAY_OUT_OF_MEMORY "out of memory"
#define SAY_BAD_OPTIONS "VOW_OPTIONS: %s"

/* Starting a program. */
#define SAY_NO_LIBRARY "cannot find libvow.so in %.*s"
#define SAY_CANNOT_RUN "cannot run %s: %s"
#define SAY_FOREIGN_PROGRAM                                                                        \
    "cannot check %s: it is built for another architecture, so preloading cannot be relied on"
#define SAY_PRIVILEGED_PROGRAM                                                                     \
    "cannot check %s: it is setuid or setgid, so preloading cannot be relied on"
#define SAY_CANNOT_FORK "cannot start a process: %s"
#define SAY_NO_SIGNALS "cannot receive signals: %s"
#define SAY_NO_FOLDER "cannot set up a temporary folder: %s"

/* The end of a run. */
#define SAY_TIMED_OUT "the limit of %g s has passed"
#define SAY_GAVE_UP                                                                                \
    "the rest of the run only waits for process %d, which that finding ended; ending the run"
#define SAY_EXPECTED_ONLY "expected only a %s finding"
#define SAY_DESCENDANTS_LEFT_OUT "only the first %d of the %u processes below process %d are shown"
#define SAY_PROOF_IS_SUPPRESSED "vow has a proof, but a suppression hides it"
#define SAY_ONLY_FOR_CORES                                                                         \
    "a program and --sysroot are only for a core file; a live process has its own files"
#define SAY_NO_SYSROOT "--sysroot %s: %s"
#define SAY_LAST_WORDS                                                                             \
    "vow: %s; vow ends process %d, and has the report on its own standard error\n"
#define SAY_CORE_IS_NO_RUN "--self-contained needs a live process: a core lacks the rest of its run"
#define SAY_EXPECTED "expected a %s finding, and there was none"
#define ONLY_FROM_OUTSIDE                                                                          \
    ", so it was only watched from outside; start it through env(1) if that is enough"
#define SAY_STATIC_PROGRAM "%s is statically linked" ONLY_FROM_OUTSIDE
#define SAY_MUSL_PROGRAM "%s uses musl, not glibc" ONLY_FROM_OUTSIDE
#define SAY_NOT_LOADED "nothing was checked: the program did not load libvow.so"
#define SAY_PLAN_DID_NOTHING                                                                       \
    "the plan delayed nothing: it holds for one build of one program, so hunt again after a "      \
    "change"

/* A history. Each but the first starts with the path. */
#define SAY_NO_RECORDING "this run cannot add to the history: %s"
#define SAY_HISTORY_IS_NO_FILE "%s: this is no history file, as it is not a plain file"
#define SAY_HISTORY_TOO_LARGE "%s: this is no history file, as it is far larger than 1 MiB"
#define SAY_HISTORY_NOT_WRITTEN "%s: cannot add to the history: %s"
#define SAY_HISTORY_IS_FULL                                                                        \
    "%s: the history would pass its limit of 1 MiB, and stays as it is; delete it, or give each "  \
    "suite its own"
#define SAY_RECORDING_IS_FULL                                                                      \
    "%s: this run had too many places to record them all; give each test a `vow run` of its own"

/* A hunt. */
#define SAY_NO_SCRATCH_FILE "cannot make a file like %s: %s"
#define SAY_NO_INPUT "cannot give the program its input: %s"
#define SAY_NOTHING_TO_DELAY "nothing can be delayed: the program did not load libvow.so"
#define SAY_FOUND_IN_A_REPLAY "found in a replay of run %u, which had only failed"
#define SAY_HUNT_STATS "watched %" PRIu64 " processes and %" PRIu64 " threads in %u runs"
