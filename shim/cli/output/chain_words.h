/* Says in words who waits for whom. */
#pragma once

#include "shim/cli/analyse/explain.h"
#include "shim/cli/analyse/verdict.h"

/* Puts an explanation into its process's report: the chains, and the lead. */
void chain_words_add(const struct explanation *explanation);

/* For a verdict on a circle of processes. */
struct report_chain *chain_words_of_circle(const struct verdict *verdict);
