/* What the correct and the faulty program share. Each includes this once. */
#pragma once

#include <stdio.h>
#include <string.h>

#ifdef OWN_OPTIONS
#ifdef __cplusplus
extern "C"
#endif
    const char *
    __asan_default_options(void) {
    return "exitcode=42";
}
#endif

/* Prints the same line as ../library-in. */
static void say_if_library_is_loaded(void) {
    FILE *maps = fopen("/proc/self/maps", "r");
    const char *state = "absent";
    char line[512];
    if (!maps) return;
    while (fgets(line, sizeof line, maps))
        if (strstr(line, "libvow.so")) state = "loaded";
    fclose(maps);
    printf("library: %s\n", state);
    fflush(stdout);
}
