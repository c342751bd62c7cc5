/* The annotations that would turn a history's guess into a proof. tests/command/test_history.py
 * applies each pattern to a program: the good run must stay silent, and the hang be blamed. */
#pragma once

#include "shim/cli/analyse/suspect.h"

/* Adds them to the report's `history`, if the suspect's wait has one of those patterns. */
void suggestions_add(const struct usual_waits *waits, const struct suspect *suspect);
