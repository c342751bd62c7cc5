#pragma once

/* How many more allocations succeed; all of them if it is negative. */
extern int pages_left;
