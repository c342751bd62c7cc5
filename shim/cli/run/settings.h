/* What the command line and VOW_OPTIONS ask for. */
#pragma once

#include "shim/cli/output/finding_set.h"
#include "shim/cli/output/report_files.h"
#include "shim/cli/run/historian.h"
#include "shim/shared/options.h"

#include <stdint.h>

struct settings {
    const char *outer_run; /* the path of a run that this command is part of, or null */
    struct finding_set findings;
    struct report_files files;
    struct historian historian;
    enum options_action on_finding;
    const char *expect;
    const char *sysroot;
    bool keep_environment, stats, self_contained;
    double timeout; /* in seconds; 0 is none */
    double stall_grace;
    const char *shake; /* a plan, or null */
    bool lock_order;
    struct {
        uint32_t runs, jobs, seed;
        double seconds;
    } hunt;
};
