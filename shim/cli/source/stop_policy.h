/* Which threads vow may stop for a report. The kernel does not show where a running thread is, nor
 * the frame pointer of a sleeping one. */
#pragma once

enum stop_policy {
    STOP_PROVED_THREADS, /* only those that are `is_proved_stuck`, and only if they cannot notice */
    STOP_DOOMED_THREADS, /* the same even if they can, as the finding is sure to end them */
    STOP_UNNOTICED,      /* any that cannot notice: they never sleep, or their call starts again */
    STOP_ANY_THREAD      /* the processes are about to be killed */
};
