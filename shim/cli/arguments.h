/* The command line, with VOW_OPTIONS as its defaults. */
#pragma once

#include "shim/options.h"

enum command { COMMAND_RUN, COMMAND_REPORT, COMMAND_INSPECT, COMMAND_RENDER, COMMANDS };
enum format { FORMAT_JSON, FORMAT_JUNIT, FORMAT_SARIF, FORMAT_DOT, FORMATS };

struct arguments {
    enum command command;
    const char *outputs[FORMATS]; /* paths, or null */
    bool append_json;
    const char *suppressions; /* a path, or null */
    struct options shim;
    double timeout;    /* in seconds; 0 is none */
    unsigned expected; /* a bit for each enum finding_kind */
    bool stats;
    char **operands; /* ends in null */
};

/* Exits after --help, --version or a mistake. */
void arguments_parse(struct arguments *arguments, int count, char **words);
