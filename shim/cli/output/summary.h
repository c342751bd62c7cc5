/* Completes a finding with what follows from its facts: headline, fingerprint, chains and notes. */
#pragma once

#include "shim/cli/base/json.h"

void summary_add(json_t *finding);
