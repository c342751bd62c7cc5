/* Which other checking tools share the process. They come with the program, so the answers never
 * change. The first call comes before any second thread. */
#pragma once

#include <link.h>
#include <stdbool.h>

bool tools_have_valgrind(void);

/* Helgrind or DRD. */
bool tools_have_valgrind_race_detector(void);

/* LeakSanitizer or Memcheck. They take any word that holds a block's address for a use of it. */
bool tools_have_leak_checker(void);

bool tools_have_thread_sanitizer(void);

bool tools_is_address_sanitizer(const struct link_map *module);
