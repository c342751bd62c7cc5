/* The command's flags. One table gives their parsing and their help. */
#pragma once

#include "shim/cli/output/usage.h"
#include "shim/cli/run/settings.h"

enum { FLAGS_GO_ON = -1 };

/* Returns FLAGS_GO_ON, with getopt's `optind` at the first word that is no flag; or an exit status.
 */
int flags_parse(struct settings *settings, enum command command, int count, char **words);
