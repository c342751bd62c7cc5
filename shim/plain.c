#include "plain.h"

#include "names.h"
#include "proc.h"
#include "raw.h"
#include "stream.h"

#include <string.h>

static const char *const site_words[RAW_SITE_ROLES] = {
    [SITE_ACT] = "called",    [SITE_CREATED] = "created",   [SITE_EXITED] = "exited",
    [SITE_JOB] = "job begun", [SITE_WAIT] = "waiting",      [SITE_SIGNALLED] = "last signalled",
    [SITE_MOVED] = "moved",   [SITE_PROMISED] = "promised", [SITE_OFFERED] = "offered",
    [SITE_SET] = "set",       [SITE_TAKEN] = "taken",       [SITE_ENTRY] = "runs"};

static const struct raw_item *item_after(const struct buffer *record, const struct raw_item *item) {
    size_t at = 0;
    if (item)
        at = (size_t)((const char *)(item + 1) - record->bytes) + item->size +
             -item->size % RAW_ALIGN;
    if (record->failed || at + sizeof *item > record->size) return NULL;
    return (const struct raw_item *)(record->bytes + at);
}

static void add_printable(struct buffer *out, const char *text, size_t length) {
    for (size_t i = 0; i < length; i++)
        buffer_add(out, text[i] >= ' ' && text[i] <= '~' ? &text[i] : "?", 1);
}

/* Lines of the maps start with "low-high", and a module's mappings follow its first. */
static void add_address(struct buffer *out, const struct raw_item *maps, uint64_t address) {
    const char *at = maps ? (const char *)(maps + 1) : "", *end = at + (maps ? maps->size : 0);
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

static void add_site(struct buffer *out, const struct raw_item *maps, const struct raw_item *item) {
    static const char *const before[] = {"  `", "` ", ":"};
    const struct raw_site *site = (const struct raw_site *)(item + 1);
    buffer_add_text(out, "\n    ");
    buffer_add_text(out, site_words[site->role]);
    buffer_add_text(out, " at ");
    add_address(out, maps, site->pc[0] - 1);
    const char *text = (const char *)(site + 1), *end = (const char *)site + item->size;
    for (int part = 0; part < 3 && text < end; part++) {
        size_t length = 0;
        while (text + length < end && text[length]) length++;
        buffer_add_text(out, before[part]);
        add_printable(out, text, length);
        text += length + 1;
    }
}

static void add_item(struct buffer *out, const struct raw_item *maps, const struct raw_item *item) {
    const void *body = item + 1;
    if (item->tag == RAW_THREAD) {
        const struct raw_thread *thread = body;
        buffer_add_text(out, "\n  thread ");
        buffer_add_number(out, thread->number, 10);
        if (thread->start) {
            buffer_add_text(out, ", started at ");
            add_address(out, maps, thread->start);
        }
    } else if (item->tag == RAW_WAIT) {
        buffer_add_text(out, "\n    in ");
        buffer_add_text(out, names_of_calls[((const struct raw_wait *)body)->call]);
    } else if (item->tag == RAW_PROMISE) {
        const struct raw_promise *promise = body;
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

void plain_report(int descriptor, const struct finding *finding, const struct buffer *record) {
    const struct raw_item *maps = NULL;
    while ((maps = item_after(record, maps)) && maps->tag != RAW_MAPS) continue;
    struct buffer out = {0};
    for (const struct raw_item *item = NULL; (item = item_after(record, item));)
        add_item(&out, maps, item);
    const char *detail = finding->cause == CAUSE_NO_MEMORY ? "out of memory; checking is reduced"
                                                           : names_of_causes[finding->cause];
    stream_write(descriptor,
                 (const char *[]){"vow: ", names_of_findings[finding->kind], ": ", detail,
                                  *detail ? " " : "",
                                  "(no symbols: the vow command could not be run)", NULL});
    stream_write_bytes(descriptor, out.bytes, out.size);
    stream_write_bytes(descriptor, "\n", 1);
    buffer_free(&out);
}
