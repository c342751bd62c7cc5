/* A seccomp filter may kill the command for a system call that debuggers use. */
#pragma once

/* Under a filter, tries those calls in a child, and sets proc_avoids_debug_calls if that dies. */
void seccomp_check(void);
