/* The name of the test that a process is running, where a harness publishes it in the environment.
 */
#pragma once

#include "core/base/array.h"
#include "shim/shared/memory.h"

/* Appends the name, if there is one. `variable` is the address of the process's `environ`. Unlike
 * /proc, that shows what the process has set since it started, as pytest does for each test. */
void test_name_read(const struct memory *memory, uintptr_t variable, struct array *out);
