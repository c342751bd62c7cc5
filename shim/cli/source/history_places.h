/* Turns the places of one build into those of a history, and finds a history's places again in a
 * later build. */
#pragma once

#include "shim/cli/model/history.h"
#include "shim/cli/model/report.h"
#include "shim/cli/symbols/source_text.h"

/* `site` may be null. The result is empty if no frame is the program's. */
struct history_place history_places_of(struct source_texts *texts, const struct place *site);

/* The role of a thread, as far as this report of it shows that. */
struct history_role history_places_role_of(struct source_texts *texts,
                                           const struct report_thread *thread);

/* Moves each line to where its text is now, or sets `has_changed`. It looks in the files that
 * `texts` has been asked for, and beside those. */
void history_places_follow_edits(struct source_texts *texts, struct history_program *program);

/* For a report. Null if it is empty. */
struct place *history_places_site(struct source_texts *texts, const struct history_place *place);
