/* Hands a finding over, and then does what on_finding says. */
#pragma once

#include "core/model/finding.h"

/* Returns under `continue`, for a suppressed finding, and for a notice or a lock-order. It keeps
 * errno, and is safe in a signal handler and on a small stack. */
void report_finding(const struct finding *finding);

/* Whether some thread is making a report. */
bool report_is_busy(void);

/* The calling thread is ending the process. Waits for a report in progress; from here on its own
 * findings return, and report_exit_failed tells whether one should change the status. */
void report_begin_exit(void);
bool report_exit_failed(void);

void report_after_fork(void);
