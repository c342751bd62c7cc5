/* Tests what glibc.h assumes, on objects of its own, so that one built library is right on any
 * glibc. It allocates nothing, and starts no thread. */
#pragma once

/* Fills in glibc_layout. The first call comes before any second thread; later ones do nothing. */
void probe_all(void);

/* The same before the library's constructor, when a sanitizer behind it may be in the middle of its
 * own start. So it does nothing unless libc is all there is. */
void probe_early(void);

/* A bit for each check whose probe has failed. */
unsigned probe_failures(void);
