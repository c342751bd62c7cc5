#include "shim/shared/names.h"

#include "shim/shared/text.h"

#define NAME(id, ...) FIRST(__VA_ARGS__, 0),
#define FIRST(name, ...) name

const struct names names_of_findings = {(const char *const[]){FINDING_TABLE(NAME)}, FINDING_KINDS};
const struct names names_of_causes = {(const char *const[]){CAUSE_TABLE(NAME)}, FINDING_CAUSES};
const struct names names_of_promises = {(const char *const[]){PROMISE_TABLE(NAME)}, PROMISE_KINDS};
const struct names names_of_statuses = {(const char *const[]){STATUS_TABLE(NAME)},
                                        PROMISE_STATUSES};
const struct names names_of_calls = {(const char *const[]){WAIT_TABLE(NAME)}, WAIT_CALLS};
const struct names names_of_fates = {(const char *const[]){FATE_TABLE(NAME)}, THREAD_FATES};
const struct names names_of_modes = {(const char *const[]){MODE_TABLE(NAME)}, TEAM_MODES};

int names_find(const struct names *names, const char *word) {
    for (int value = 0; value < names->count; value++)
        if (text_equals(word, names->words[value])) return value;
    return -1;
}
