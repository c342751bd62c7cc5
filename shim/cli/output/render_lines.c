/* JSON Lines. */
#include "shim/cli/output/render.h"

void render_lines(FILE *out, const json_t *findings) {
    EACH (finding, findings) {
        json_dumpf(finding, out, JSON_COMPACT);
        fputc('\n', out);
    }
}
