/* The core maps pages by raw system calls. ThreadSanitizer has to see them, or it takes a page that
 * one thread frees and another then gets for shared memory. */
#include "pages.h"

#include <stddef.h>
#include <sys/mman.h>

int pages_left = -1;

void *__wrap_sys_alloc(size_t size) {
    if (!pages_left) return NULL;
    if (pages_left > 0) pages_left--;
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void __wrap_sys_free(void *pages, size_t size) { munmap(pages, size); }
