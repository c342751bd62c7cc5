#include "shim/report/fallback_text.h"

#include "shim/report/stderr.h"
#include "shim/shared/names.h"
#include "shim/shared/proc.h"
#include "shim/shared/record_reader.h"
#include "shim/shared/site_text.h"

#include <string.h>

#define SITE_LABEL(id, label) label,
static const char *const site_labels[] = {SITE_TABLE(SITE_LABEL)};

static void add_printable(struct array *out, const char *text, size_t length) {
    for (size_t i = 0; i < length; i++)
        buffer_add(out, text[i] >= ' ' && text[i] <= '~' ? &text[i] : "?", 1);
}

/* Lines of the maps start with "low-high", and a module's mappings follow its first. */
static void add_address(struct array *out, const struct record_item *maps, uint64_t address) {
    const char *at = maps->tail, *end = at + maps->tail_size;
    const char *module = "";
    uint64_t base = 0;
    for (size_t module_length = 0; at < end; at++) {
        uint64_t low = proc_number(&at, 16);
        at++;
        uint64_t high = proc_number(&at, 16);
        while (at < end && *at != '/' && *at != '\n') at++;
        const char *path = at;
        while (at < end && *at != '\n') at++;
        size_t length = (size_t)(at - path);
        if (length != module_length || memcmp(path, module, length) != 0) base = low;
        module = path;
        module_length = length;
        if (!length || address < low || address >= high) continue;
        add_printable(out, path, length);
        buffer_add_text(out, "+");
        address -= base;
        break;
    }
    buffer_add_text(out, "0x");
    buffer_add_number(out, address, 16);
}

static void add_site(struct array *out, const struct record_item *maps,
                     const struct record_item *item) {
    buffer_add_text(out, "\n    ");
    buffer_add_text(out, site_labels[item->as.site.role]);
    buffer_add_text(out, " at ");
    add_address(out, maps, item->as.site.pc - 1);
    struct site_text text;
    if (!site_text_parse(item->tail, item->tail_size, &text)) return;
    buffer_add_text(out, "  `");
    add_printable(out, text.expression, strlen(text.expression));
    buffer_add_text(out, "` ");
    add_printable(out, text.file, strlen(text.file));
    buffer_add_text(out, ":");
    buffer_add_number(out, (uint64_t)text.line, 10);
}

static void add_item(struct array *out, const struct record_item *maps,
                     const struct record_item *item) {
    if (item->tag == RAW_THREAD) {
        const struct raw_thread *thread = &item->as.thread;
        buffer_add_text(out, "\n  thread ");
        buffer_add_number(out, thread->number, 10);
        if (thread->start) {
            buffer_add_text(out, ", started at ");
            add_address(out, maps, thread->start);
        }
    } else if (item->tag == RAW_WAIT) {
        buffer_add_text(out, "\n    in ");
        buffer_add_text(out, names_of_calls.words[item->as.wait.call]);
    } else if (item->tag == RAW_PROMISE) {
        const struct raw_promise *promise = &item->as.promise;
        buffer_add_text(out, "\n  object ");
        add_address(out, maps, promise->object);
        if (promise->owner) {
            buffer_add_text(out, ", owned by thread ");
            buffer_add_number(out, promise->owner, 10);
        }
    } else if (item->tag == RAW_SITE) {
        add_site(out, maps, item);
    }
}

void fallback_text_print(int descriptor, const struct finding *finding,
                         const struct array *record) {
    const struct record whole = {record->bytes, record->failed ? 0 : record->count};
    struct record_item item, maps = {.tail = ""};
    for (struct record rest = whole; record_next(&rest, &item);)
        if (item.tag == RAW_MAPS) maps = item;
    struct array out = {0};
    for (struct record rest = whole; record_next(&rest, &item);) add_item(&out, &maps, &item);
    const char *detail = finding->cause == CAUSE_NO_MEMORY ? "out of memory; checking is reduced"
                                                           : names_of_causes.words[finding->cause];
    stderr_write(descriptor,
                 (const char *[]){"vow: ", names_of_findings.words[finding->kind], ": ", detail,
                                  *detail ? " " : "",
                                  "(no symbols: the vow command could not be run)", NULL});
    stderr_write_bytes(descriptor, out.bytes, out.count);
    stderr_write_bytes(descriptor, "\n", 1);
    array_free(&out);
}
