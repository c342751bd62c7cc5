/* Completes a report with what follows from its facts: its headline, its fingerprint and its line
 * of source, and for a whole process its notes. */
#pragma once

#include "shim/cli/model/report.h"

void summary_add(struct report *report);

/* Only the headline and the fingerprint, for a report that has been put together anew. */
void summary_renew(struct report *report);

/* What a kind of finding means, in one sentence with no full stop. */
const char *summary_meaning(enum finding_kind kind);

/* Renews the headline and the line of source, after the report has got another lead. */
void summary_follow_lead(struct report *report);
