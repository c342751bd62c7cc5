/* Helpers for findings held as JSON. Readers give a default for a missing or mistyped field, since
 * a saved report may have been edited. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

enum { FORMAT_VERSION = 1 };

/* A loop over an array, which may be null, with its index in item_at. `break` acts as `continue`.
 */
#define EACH(item, array)                                                                          \
    for (size_t item##_at = 0; item##_at < json_array_size(array); item##_at++)                    \
        for (json_t * (item) = json_array_get(array, item##_at); (item); (item) = NULL)

/* A string of any bytes. Control characters and invalid UTF-8 become \xNN. */
json_t *json_safe_stringn(const char *bytes, size_t size);
json_t *json_safe_string(const char *text);

/* A copy in which every string has been through json_safe_stringn. */
json_t *json_safe_copy(json_t *value);

const char *get_text(const json_t *object, const char *key);
long long get_number(const json_t *object, const char *key);
bool text_is(const json_t *object, const char *key, const char *expected);

/* Takes `value`, and does nothing if it is null. */
void put(json_t *object, const char *key, json_t *value);

/* Appends to the array at `key`, making it if needed. Returns `value`, now the array's. */
json_t *append(json_t *object, const char *key, json_t *value);

const char *base_name(const char *path);

/* What `print` writes, as a string. */
json_t *json_printed(void (*print)(FILE *out, const json_t *first, const json_t *second),
                     const json_t *first, const json_t *second);
