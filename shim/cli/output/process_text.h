/* The details of a text report about whole processes. */
#pragma once

#include "shim/cli/output/cast.h"

/* Unless it is verbose, only the threads that the cast features get more than a line. */
void process_text_print(FILE *out, const struct report *report, const cast_list *cast,
                        bool is_verbose);
