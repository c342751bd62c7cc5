#include "shim/cli/base/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the printable character here, or 0. XML also forbids U+FFFE and U+FFFF. */
static size_t character_length(const unsigned char *at, size_t left) {
    static const unsigned least[] = {0, ' ', 0xa0, 0x800, 0x10000};
    size_t length = *at < 0x80 ? 1 : *at < 0xc0 ? 0 : *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
    if (!length || length > left || *at > 0xf4) return 0;
    unsigned code = length == 1 ? *at : *at & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80) return 0;
        code = code << 6 | (at[i] & 0x3f);
    }
    bool forbidden = code == 0x7f || (code >= 0xd800 && code < 0xe000) || code == 0xfffe ||
                     code == 0xffff || code > 0x10ffff;
    return code < least[length] || forbidden ? 0 : length;
}

json_t *json_safe_stringn(const char *bytes, size_t size) {
    char *text = malloc(4 * size + 1), *end = text;
    if (!text) return NULL;
    for (size_t at = 0, length; at < size; at += length ? length : 1) {
        length = character_length((const unsigned char *)bytes + at, size - at);
        memcpy(end, bytes + at, length);
        end += length ? length : (size_t)sprintf(end, "\\x%02x", (unsigned char)bytes[at]);
    }
    json_t *value = json_stringn(text, (size_t)(end - text));
    free(text);
    return value;
}

json_t *json_safe_string(const char *text) {
    return text ? json_safe_stringn(text, strlen(text)) : NULL;
}

json_t *json_safe_copy(json_t *value) {
    if (json_is_string(value)) return json_safe_string(json_string_value(value));
    json_t *copy = json_copy(value), *member;
    const char *key;
    json_object_foreach (value, key, member) put(copy, key, json_safe_copy(member));
    EACH (item, value) json_array_set_new(copy, item_at, json_safe_copy(item));
    return copy;
}

const char *get_text(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

long long get_number(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

bool text_is(const json_t *object, const char *key, const char *expected) {
    return !strcmp(get_text(object, key), expected);
}

void put(json_t *object, const char *key, json_t *value) {
    if (value) json_object_set_new(object, key, value);
}

json_t *append(json_t *object, const char *key, json_t *value) {
    if (!json_object_get(object, key)) put(object, key, json_array());
    return json_array_append_new(json_object_get(object, key), value) ? NULL : value;
}

const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

json_t *json_printed(void (*print)(FILE *, const json_t *, const json_t *), const json_t *first,
                     const json_t *second) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out) return NULL;
    print(out, first, second);
    json_t *value = fclose(out) ? NULL : json_string(text);
    free(text);
    return value;
}
