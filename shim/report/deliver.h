/* Takes a finding to `vow run`, or to a `vow render` that it starts, or failing both prints it. */
#pragma once

#include "core/model/finding.h"
#include "shim/shared/alarm_note.h"

/* Returns false if the finding is suppressed. One thread at a time, with signals blocked. */
bool deliver_finding(const struct finding *finding);

/* The command reads this from outside, by way of the root of the records. */
extern alarm_note deliver_alarm;
