/* VOW_OPTIONS: key=value pairs, separated by colons. The shim and the command share this parser,
 * so it allocates nothing. A later key wins; spaces around keys and values are ignored. */
#pragma once

#include "shim/shared/plan.h"

#include <limits.h>
#include <stdbool.h>

enum options_action { OPTIONS_EXIT, OPTIONS_ABORT, OPTIONS_CONTINUE, OPTIONS_ACTIONS };

extern const char *const options_actions[OPTIONS_ACTIONS];

enum { OPTIONS_ERROR_SIZE = 256, OPTIONS_LONGEST_RUN = 128 };

struct options {
    enum options_action on_finding; /* on_finding=exit|abort|continue */
    bool keep_environment;          /* follow_exec=0: do not put vow back into a cleared one */
    bool no_short_path;             /* short_path=0: glibc locks every mutex itself */
    bool observed;                  /* observed=1, set by `vow run`: it looks for stalls itself */
    bool lock_order;                /* lock_order=1 */
    bool shakes;                    /* shake=PLAN */
    struct plan plan;
    char run[OPTIONS_LONGEST_RUN]; /* run=PATH, set by `vow run`: see protocol.h */
    bool names_files;              /* one of the next two is set */
    char json[PATH_MAX];           /* json=FILE, appended to */
    char suppressions[PATH_MAX];   /* suppressions=FILE */
};

/* Applies `text`, which may be null, to `options`; all zeroes are the defaults. On failure `error`
 * names the key or value at fault. */
bool options_parse(struct options *options, const char *text, char error[OPTIONS_ERROR_SIZE]);
