/* Tells one bug from another by the places at fault: with no order, counts, addresses or
 * bystanders. A place includes its callers, since most programs lock through a helper of their own.
 * Users store fingerprints, so the hash must not change. */
#pragma once

#include "shim/cli/model/report.h"

enum fingerprint_grain {
    FINGERPRINT_BY_LINE,
    FINGERPRINT_BY_FUNCTION /* it survives edits that move the lines */
};

const char *fingerprint_of(const struct report *report, enum fingerprint_grain grain);

/* The sites at fault, in an order that depends on nothing but their files and lines. The first is
 * the one that best stands for the finding. */
place_list fingerprint_sites(const struct report *report);
