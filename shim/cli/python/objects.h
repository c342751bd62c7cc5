/* Reads Python's objects. Each function takes any address, and gives null, 0 or nothing unless an
 * object of the right type is there. */
#pragma once

#include "shim/cli/python/interpreter.h"

bool python_has_type(struct python *python, uintptr_t object, const char *name);

/* A str, as printable text. */
const char *python_text(struct python *python, uintptr_t object);

struct python_bytes {
    const unsigned char *start, *end;
};
struct python_bytes python_bytes(struct python *python, uintptr_t object);

/* An int or a bool, without its sign. */
uint64_t python_number(struct python *python, uintptr_t object);

struct python_item {
    uintptr_t key, value;
};
typedef LIST(struct python_item) python_item_list;

python_item_list python_dict(struct python *python, uintptr_t object);

/* The attributes that a module, or an instance of a class, has of its own. */
python_item_list python_attributes(struct python *python, uintptr_t object);

/* The value whose key is this str. */
uintptr_t python_look_up(struct python *python, python_item_list items, const char *key);
