/* Puts an explanation into its process's report: the chains in words, and the lead. */
#pragma once

#include "shim/cli/analyse/explain.h"

void chain_words_add(const struct explanation *explanation);
