/* A plugin whose calls go straight to libc when it is bound deeply. */
#include <semaphore.h>

int poster_post(sem_t *semaphore) { return sem_post(semaphore); }
