#include "shim/cli/output/page.h"

#include <stdint.h>
#include <string.h>

enum { HANGING = 2 };

/* A byte counts as a column, which is never too few. Returns how many go on this line. */
static size_t first_line_of(const char *text, size_t room) {
    size_t length = strlen(text), clause = 0, word = 0, tie = 0;
    if (length <= room) return length;
    for (size_t at = 1; at <= room; at++) {
        if (text[at] == PAGE_TIE) tie = at;
        if (text[at] != ' ') continue;
        word = at;
        if (text[at - 1] == ';' && length - at <= room - HANGING) clause = at;
    }
    size_t end = clause ? clause : word > room / 3 ? word : tie > room / 3 ? tie : room;
    while (end > 1 && (text[end] & 0xc0) == 0x80) end--;
    return end;
}

/* With a null `out` it only counts the lines. */
static size_t wrap(FILE *out, int indent, size_t most_lines, const char *text) {
    size_t lines = 0;
    for (; *text && lines < most_lines; lines++) {
        int margin = indent + (lines ? HANGING : 0);
        size_t room = (size_t)(PAGE_WIDTH - margin), length = first_line_of(text, room);
        bool is_cut = text[length] && lines + 1 == most_lines;
        if (is_cut) length = room - strlen("...");
        while (is_cut && (text[length] & 0xc0) == 0x80) length--;
        if (out) {
            fprintf(out, "%*s", margin, "");
            for (size_t i = 0; i < length; i++) fputc(text[i] == PAGE_TIE ? ' ' : text[i], out);
            fputs(is_cut ? "...\n" : "\n", out);
        }
        text += length;
        while (*text == ' ' || *text == PAGE_TIE) text++;
    }
    return lines;
}

size_t page_height(int indent, const char *text) { return wrap(NULL, indent, SIZE_MAX, text); }

struct page_item *page_add(struct page *page, int priority, const struct page_item *needs) {
    return LIST_ADD(page->arena, page->items,
                    ARENA_NEW(page->arena, struct page_item, priority, needs, "", 0, false));
}

void page_write(struct page *page, struct page_item *item, int indent, size_t most_lines,
                const char *text) {
    struct arena_stream lines;
    FILE *out = arena_stream_open(&lines);
    fputs(item->text, out);
    item->height += wrap(out, indent, most_lines, text);
    item->text = arena_stream_close(&lines, page->arena);
}

const char *page_finish(struct page *page, size_t most_lines) {
    for (;;) {
        struct page_item *next = NULL;
        FOR_EACH (item, page->items)
            if (!item->is_shown && item->height <= most_lines &&
                (!item->needs || item->needs->is_shown) &&
                (!next || item->priority < next->priority))
                next = item;
        if (!next) break;
        next->is_shown = true;
        most_lines -= next->height;
    }
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    FOR_EACH (item, page->items)
        if (item->is_shown) fputs(item->text, out);
    return arena_stream_close(&text, page->arena);
}
