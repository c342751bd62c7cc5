#include "shim/cli/model/resource_kinds.h"

#define NAME(id, name, third) name,

const struct names names_of_resources = {
    (const char *const[]){PROMISE_TABLE(NAME) "last-woken", RESOURCE_TABLE(NAME)}, RESOURCE_KINDS};
