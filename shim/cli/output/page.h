/* Fits the opening of a report into a few lines of 80 columns. */
#pragma once

#include "shim/cli/base/list.h"

enum { PAGE_WIDTH = 80 };

/* In a text, a space at which no line should end. Users' text has no control characters. */
#define PAGE_TIE '\1'

struct page_item {
    int priority;                  /* the lower, the surer it is to be shown */
    const struct page_item *needs; /* it is not shown without that one; or null */
    const char *text;              /* whole lines */
    size_t height;
    bool is_shown;
};

/* All zeroes but its arena is an empty page. */
struct page {
    struct arena *arena;
    LIST(struct page_item) items;
};

struct page_item *page_add(struct page *page, int priority, const struct page_item *needs);

/* Adds a paragraph to the item. What does not fit into so many lines becomes "...". */
void page_write(struct page *page, struct page_item *item, int indent, size_t most_lines,
                const char *text);

/* How many lines such a paragraph takes. */
size_t page_height(int indent, const char *text);

/* Chooses the items that fit, and returns them in the order in which they were added. */
const char *page_finish(struct page *page, size_t most_lines);
