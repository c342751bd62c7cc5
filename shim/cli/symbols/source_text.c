#include "shim/cli/symbols/source_text.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LONGEST = 200, LARGEST_FILE = 16 << 20 };

/* Another user's binary could name any file, so it only gets those of that user. */
static bool belongs_to(const struct stat *file, const struct stat *binary) {
    return S_ISREG(file->st_mode) && file->st_size <= LARGEST_FILE &&
           file->st_mtime <= binary->st_mtime &&
           (!binary->st_uid || binary->st_uid == geteuid() || binary->st_uid == file->st_uid);
}

static FILE *open_source(const char *path, const struct place *place) {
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

static void read_lines(struct arena *arena, FILE *in, struct source_text *text) {
    char line[LONGEST + 1];
    size_t length = 0;
    for (int next = 0; next != EOF;) {
        next = getc_unlocked(in);
        if (next == '\n' || next == EOF) {
            length -= length && line[length - 1] == ' ';
            line[length] = '\0';
            LIST_ADD(arena, text->lines, length ? arena_copy(arena, line, length + 1) : "");
            length = 0;
        } else if (length < LONGEST && next &&
                   !(isspace(next) && (!length || line[length - 1] == ' '))) {
            line[length++] = (char)(isspace(next) ? ' ' : next);
        }
    }
}

const struct source_text *source_text_of(struct source_texts *texts, const struct place *place) {
    if (!*place->file) return NULL;
    const char *path = *place->file == '/' || !*place->directory
                           ? place->file
                           : arena_format(texts->arena, "%s/%s", place->directory, place->file);
    struct source_text *text = map_get(&texts->by_path, map_text(path));
    if (!text) {
        text = map_put(texts->arena, &texts->by_path, map_text(path),
                       ARENA_NEW(texts->arena, struct source_text, .place = place));
        FILE *in = open_source(path, place);
        if (!in) return NULL;
        read_lines(texts->arena, in, LIST_ADD(texts->arena, texts->all, text));
        fclose(in);
    }
    return text->lines.count ? text : NULL;
}

const char *source_text_line(struct source_texts *texts, const struct place *place) {
    const struct source_text *text = source_text_of(texts, place);
    return text ? LIST_AT(text->lines, place->line - 1) : NULL;
}
