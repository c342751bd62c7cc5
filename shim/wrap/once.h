/* What a jump needs from the wrapper of pthread_once, whose wait has no cleanup handler. */
#pragma once

/* Ends the calling thread's wait for a once, if it has one. */
void once_end_wait(void);
