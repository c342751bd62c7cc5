#include "shim/cli/python/objects.h"

#include "shim/cli/base/printable.h"

enum { WORD = 8, LONGEST_TEXT = 4096, LONGEST_BYTES = 1 << 22, MOST_ITEMS = 1 << 16 };

/* These offsets are the same in all the versions. */
enum {
    OBJECT_TYPE = 8,
    OBJECT_SIZE = 16,
    TYPE_NAME = 24,
    TYPE_INSTANCE_SIZE = 32,
    TYPE_FLAGS = 168,
    TYPE_DICT_OFFSET = 288,
    STRING_STATE = 32,
    BYTES_START = 32,
    INT_DIGITS = 24,
    DICT_KEYS = 32,
    DICT_VALUES = 40
};

bool python_has_type(struct python *python, uintptr_t object, const char *name) {
    enum { ROOM = 16 };
    uintptr_t type = object ? python_word(python, object + OBJECT_TYPE) : 0;
    char *known = map_get(&python->type_names, MAP_NUMBERS(type));
    if (!known) {
        known = map_put(python->arena, &python->type_names, MAP_NUMBERS(type),
                        arena_alloc(python->arena, ROOM));
        python->memory->read(python->memory, python_word(python, type + TYPE_NAME), known,
                             ROOM - 1);
    }
    return !strcmp(known, name);
}

/* Null if they cannot be read. */
static void *read_array(struct python *python, uintptr_t address, size_t size) {
    void *copy = arena_alloc(python->arena, size + 1);
    return !size || memory_read_all(python->memory, address, copy, size) ? copy : NULL;
}

/* Python keeps each byte of a file's name that is not UTF-8 as a lone surrogate. */
static size_t encode_utf8(uint32_t character, char *out) {
    bool is_byte = character < 0x80 || (character >= 0xdc80 && character <= 0xdcff);
    size_t more = is_byte ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
    out[0] = (char)(is_byte ? character : 0xff80 >> more | character >> 6 * more);
    for (size_t i = 1; i <= more; i++) out[i] = (char)(0x80 | (character >> 6 * (more - i) & 0x3f));
    return more + 1;
}

const char *python_text(struct python *python, uintptr_t object) {
    enum { WIDTH_SHIFT = 2, IS_COMPACT = 0x20, IS_ASCII = 0x40, WIDEST = 4 };
    if (!python_has_type(python, object, "str")) return NULL;
    uint64_t length = python_word(python, object + OBJECT_SIZE),
             state = python_word(python, object + STRING_STATE), width = state >> WIDTH_SHIFT & 7;
    if (!(state & IS_COMPACT) || !width || width > WIDEST) return NULL;
    if (length > LONGEST_TEXT) length = LONGEST_TEXT;
    const char *characters = read_array(
        python, object + python->layout.at[state & IS_ASCII ? STRING_ASCII : STRING_WIDE],
        length * width);
    if (!characters) return NULL;
    char text[WIDEST * LONGEST_TEXT];
    size_t size = 0;
    for (size_t i = 0; i < length; i++) {
        uint32_t character = 0;
        memcpy(&character, characters + i * width, width);
        size += encode_utf8(character, text + size);
    }
    return printable_bytes(python->arena, text, size);
}

struct python_bytes python_bytes(struct python *python, uintptr_t object) {
    uint64_t size = python_word(python, object + OBJECT_SIZE);
    const unsigned char *bytes = python_has_type(python, object, "bytes") && size <= LONGEST_BYTES
                                     ? read_array(python, object + BYTES_START, size)
                                     : NULL;
    return bytes ? (struct python_bytes){bytes, bytes + size} : (struct python_bytes){0};
}

uint64_t python_number(struct python *python, uintptr_t object) {
    enum { DIGIT_BITS = 30, MOST_DIGITS = 3, TAG_BITS = 3 };
    uint32_t digits[MOST_DIGITS] = {0};
    uint64_t count =
        python_word(python, object + OBJECT_SIZE) >> (python->layout.minor >= 12 ? TAG_BITS : 0);
    if (!(python_has_type(python, object, "int") || python_has_type(python, object, "bool")) ||
        count > MOST_DIGITS ||
        !memory_read_all(python->memory, object + INT_DIGITS, digits, count * sizeof *digits))
        return 0;
    return (uint64_t)digits[2] << 2 * DIGIT_BITS | (uint64_t)digits[1] << DIGIT_BITS | digits[0];
}

/* The entries of a PyDictKeysObject follow its index. Each ends with a key and a value. */
struct entries {
    uintptr_t start;
    uint64_t count, words;
};

static struct entries entries_of(const struct python *python, uintptr_t keys) {
    uint64_t head[5];
    if (!memory_read_all(python->memory, keys, head, sizeof head)) return (struct entries){0};
    if (python->layout.minor < 11) {
        uint64_t slots = head[1], width = slots <= 0xff ? 1 : slots <= 0xffff ? 2 : 4;
        return (struct entries){keys + sizeof head + slots * width, head[4], 3};
    }
    unsigned index_size_log = head[1] >> 8 & 0x3f;
    bool has_hashes = !(head[1] >> 16 & 0xff);
    return (struct entries){keys + sizeof head - WORD + (1ULL << index_size_log), head[3],
                            2 + has_hashes};
}

/* The instances of a class share their keys, and then each has an array of `values`. */
static python_item_list items_of(struct python *python, uintptr_t keys, uintptr_t values) {
    python_item_list items = {0};
    struct entries entries = entries_of(python, keys);
    const uint64_t *words =
        entries.count <= MOST_ITEMS
            ? read_array(python, entries.start, entries.count * entries.words * WORD)
            : NULL;
    if (values && python->layout.minor >= 13) values += WORD;
    for (size_t i = 0; words && i < entries.count; i++) {
        const uint64_t *pair = words + (i + 1) * entries.words - 2;
        uintptr_t value = values ? python_word(python, values + i * WORD) : pair[1];
        if (pair[0] && value)
            LIST_ADD(python->arena, items,
                     ARENA_NEW(python->arena, struct python_item, pair[0], value));
    }
    return items;
}

python_item_list python_dict(struct python *python, uintptr_t object) {
    if (!python_has_type(python, object, "dict")) return (python_item_list){0};
    return items_of(python, python_word(python, object + DICT_KEYS),
                    python_word(python, object + DICT_VALUES));
}

/* From 3.11 most instances have no dict until someone asks for it. A pointer to that lies before
 * the object, and each version keeps the values somewhere else. */
python_item_list python_attributes(struct python *python, uintptr_t object) {
    enum { MANAGES_DICT = 1 << 4, DICT_BEFORE = 3 * WORD, VALUES_BEFORE = 4 * WORD };
    int minor = python->layout.minor;
    uintptr_t type = python_word(python, object + OBJECT_TYPE);
    if (minor < 11 || !(python_word(python, type + TYPE_FLAGS) & MANAGES_DICT))
        return python_dict(
            python, python_word(python, object + python_word(python, type + TYPE_DICT_OFFSET)));
    uintptr_t dict = python_word(python, object - DICT_BEFORE);
    if (dict && dict % 2 == 0) return python_dict(python, dict);
    uintptr_t values = minor == 11   ? python_word(python, object - VALUES_BEFORE)
                       : minor == 12 ? dict + dict % 2
                                     : object + python_word(python, type + TYPE_INSTANCE_SIZE);
    return items_of(python, python_field(python, type, TYPE_SHARED_KEYS), values);
}

uintptr_t python_look_up(struct python *python, python_item_list items, const char *key) {
    FOR_EACH (item, items) {
        const char *text = python_word(python, item->key + OBJECT_SIZE) == strlen(key)
                               ? python_text(python, item->key)
                               : NULL;
        if (text && !strcmp(text, key)) return item->value;
    }
    return 0;
}
