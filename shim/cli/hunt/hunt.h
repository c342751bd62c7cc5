/* `vow hunt`: runs a program again and again with delays, until it hangs. */
#pragma once

#include "shim/cli/run/settings.h"

/* Returns the exit status, or dies by the signal that ended the program or the hunt. */
int hunt_program(struct settings *settings, char **arguments);
