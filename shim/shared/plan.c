#include "shim/shared/plan.h"

#include "shim/shared/proc.h"
#include "shim/shared/text.h"

/* Also takes the separator after it, unless the text ends there. */
static bool take_number(const char **at, const char *end, unsigned base, char separator,
                        uint32_t *number) {
    const char *start = *at;
    uint64_t value = start < end ? proc_number(at, base) : 0;
    *number = (uint32_t)value;
    if (*at == start || *at - start > 10 || value > UINT32_MAX) return false;
    return *at == end || (*(*at)++ == separator && *at < end);
}

/* Returns its position among the letters, or 0. */
static int take_letter(const char **at, const char *end, const char *letters) {
    for (int i = 0; *at < end && letters[i]; i++)
        if (letters[i] != ' ' && letters[i] == **at) return ++*at, i;
    return 0;
}

bool plan_parse(struct plan *plan, const char *text, const char *end) {
    const char *at = text;
    int form = take_letter(&at, end, PLAN_FORM_LETTERS);
    bool is_seed = take_number(&at, end, 10, '\0', &plan->seed);
    plan->count = 0;
    plan->form = !is_seed ? PLAN_OF_STEPS : form ? (enum plan_form)form : PLAN_OF_SLEEPS;
    if (is_seed || text_after(text, "none") == end) return true;
    for (at = text; plan->count < PLAN_STEPS;) {
        struct plan_step *step = &plan->steps[plan->count++];
        step->end = (enum plan_end)take_letter(&at, end, PLAN_END_LETTERS);
        if (!take_number(&at, end, 16, '.', &step->site) ||
            !take_number(&at, end, 10, '.', &step->thread) ||
            !take_number(&at, end, 10, '.', &step->visit) ||
            !take_number(&at, end, 10, ',', &step->milliseconds) ||
            step->milliseconds > PLAN_LONGEST_MS)
            return false;
        if (at == end) return true;
    }
    return false;
}
