/* The library's start in a process, its new start after a fork, and the process's end. */
#pragma once

/* The constructor. Other libraries' constructors run before it, and may need it early. */
void process_start(void);
