/* Keeps the note of shared/alarm_note.h. */
#pragma once

/* An alarm survives exec, so the process may start with one. */
void alarm_start(void);

/* It does not survive fork. */
void alarm_after_fork(void);
