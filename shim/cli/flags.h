/* The command's flags. One table gives their parsing and their help. */
#pragma once

#include "shim/cli/run/settings.h"

enum command {
    COMMAND_NONE = 0,
    COMMAND_RUN = 1,
    COMMAND_INSPECT = 2,
    COMMAND_REPORT = 4,
    COMMAND_RENDER = 8,
    COMMAND_HUNT = 16
};

enum { FLAGS_GO_ON = -1 };

/* Returns FLAGS_GO_ON, with getopt's `optind` at the first word that is no flag; or an exit status.
 */
int flags_parse(struct settings *settings, enum command command, int count, char **words);

/* Complains about the command line, and returns the status for that. */
int flags_misuse(const char *format, const char *word);
