/* Makes sites of the system calls in which a thread blocks or wakes another. The library exports
 * none of their names. Only in a hunt, or under a plan, do glibc's own definitions lead here. */
#pragma once

/* Comes before any second thread. */
void blocking_calls_wrap(void);
