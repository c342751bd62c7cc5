/* Tells one bug from another by the places at fault: with no order, counts, addresses or
 * bystanders. A place includes its callers, since most programs lock through a helper of their own.
 */
#pragma once

#include "shim/cli/base/json.h"

enum fingerprint_grain {
    FINGERPRINT_BY_LINE,
    FINGERPRINT_BY_FUNCTION /* it survives edits that move the lines */
};

json_t *fingerprint_of(const json_t *finding, enum fingerprint_grain grain);

/* The sites at fault, in an order that depends on nothing but their files and lines. The first is
 * the one that best stands for the finding. */
json_t *fingerprint_sites(const json_t *finding);
