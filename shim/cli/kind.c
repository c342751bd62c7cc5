#include "kind.h"

#include <string.h>
#include <strings.h>

const char kind_choices[] = "the kinds are omitted-set, bad-set, bad-move, deadlock, "
                            "abandoned-lock, stall, starvation and timeout";

enum finding_kind kind_named(const char *name, size_t length) {
    enum finding_kind kind = 0;
    while (kind < FINDING_KINDS && (strlen(names_of_findings[kind]) != length ||
                                    strncasecmp(names_of_findings[kind], name, length) != 0))
        kind++;
    return kind;
}
