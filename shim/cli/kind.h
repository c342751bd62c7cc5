/* Finding kinds as users write them. */
#pragma once

#include "shim/names.h"

#include <stddef.h>

/* Returns FINDING_KINDS for an unknown name. */
enum finding_kind kind_named(const char *name, size_t length);

/* For error messages. */
extern const char kind_choices[];
