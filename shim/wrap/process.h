/* The library's start in a process, and the process's end. */
#pragma once

/* The constructor. Other libraries' constructors run before it, and may need it early. */
void process_start(void);
