/* Tests what glibc.h assumes, on objects of its own, so that one built library is right on any
 * glibc. It allocates nothing, and starts no thread. */
#pragma once

/* Fills in glibc_layout. Call it once, before any second thread. */
void probe_all(void);

/* The part for libc, before the library's constructor. A sanitizer may then be in the middle of its
 * own start, so it does nothing if one stands behind vow. */
void probe_early(void);

/* A bit for each check whose probe has failed. */
unsigned probe_failures(void);
