#include "shim/shared/invocation.h"

#include "core/base/hash.h"
#include "shim/shared/proc.h"

#include <string.h>

static uint64_t hash_bytes(uint64_t hash, const char *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) hash = core_hash(hash + (unsigned char)bytes[i] + 1);
    return hash;
}

static bool read_link(uint32_t pid, const char *name, char *path, size_t room) {
    return proc_read_link(pid, name, path, room) && strlen(path) < room - 1;
}

void invocation_read(struct invocation *invocation, uint32_t pid) {
    struct array words = {0};
    invocation->id = 0;
    if (read_link(pid, "exe", invocation->program, sizeof invocation->program) &&
        read_link(pid, "cwd", invocation->directory, sizeof invocation->directory) &&
        proc_load(pid, "cmdline", &words) && words.count <= sizeof invocation->words) {
        words.count--; /* proc_load has added a zero */
        memcpy(invocation->words, words.bytes, words.count);
        invocation->size = words.count;
        uint64_t hash = hash_bytes(0, invocation->program, strlen(invocation->program));
        invocation->id = (uint32_t)(hash_bytes(hash, words.bytes, words.count) >> 32) | 1;
    }
    array_free(&words);
}
