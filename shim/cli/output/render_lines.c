/* JSON Lines. */
#include "shim/cli/model/report_json.h"
#include "shim/cli/output/render.h"

void render_lines(FILE *out, const report_list *reports) {
    FOR_EACH (report, *reports) report_json_write(out, report);
}
