#include "shim/cli/output/source_line.h"

#include "shim/cli/base/printable.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LONGEST = 200, LARGEST_FILE = 16 << 20 };

/* Another user's binary could name any file, so it only gets those of that user. */
static bool belongs_to(const struct stat *file, const struct stat *binary) {
    return S_ISREG(file->st_mode) && file->st_size <= LARGEST_FILE &&
           file->st_mtime <= binary->st_mtime &&
           (!binary->st_uid || binary->st_uid == geteuid() || binary->st_uid == file->st_uid);
}

static FILE *open_source(struct arena *arena, const struct place *place) {
    const char *path = *place->file == '/' || !*place->directory
                           ? place->file
                           : arena_format(arena, "%s/%s", place->directory, place->file);
    /* Python's own tracebacks also show a script as it is now. */
    struct stat binary = {.st_uid = place->user, .st_mtime = INT64_MAX}, file;
    if ((!place->is_python && stat(place->module, &binary)) || stat(path, &file) ||
        !belongs_to(&file, &binary))
        return NULL;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    FILE *in = descriptor >= 0 && !fstat(descriptor, &file) && belongs_to(&file, &binary)
                   ? fdopen(descriptor, "r")
                   : NULL;
    if (!in && descriptor >= 0) close(descriptor);
    return in;
}

const char *source_line_read(struct arena *arena, const struct place *place) {
    FILE *in = place && *place->file && place->line > 0 ? open_source(arena, place) : NULL;
    if (!in) return "";
    char text[LONGEST];
    size_t length = 0;
    long long line = 1;
    for (int next; line <= place->line && (next = getc_unlocked(in)) != EOF; line += next == '\n')
        if (line == place->line && length < LONGEST &&
            !(isspace(next) && (!length || text[length - 1] == ' ')))
            text[length++] = (char)(isspace(next) ? ' ' : next);
    fclose(in);
    bool says_something = false; /* the end of a long statement may be just brackets */
    for (size_t i = 0; i < length; i++) says_something |= isalpha((unsigned char)text[i]) != 0;
    if (!says_something) return "";
    return printable_bytes(arena, text, length - (length && text[length - 1] == ' '));
}
