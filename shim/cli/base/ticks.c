#include "shim/cli/base/ticks.h"

#include "shim/cli/base/clock.h"
#include "shim/shared/recent.h"

#include <poll.h>

struct moment {
    uint64_t ticks, error;
    double seconds;
};

/* The thread may be preempted between the two clocks, so it takes the best of a few tries. */
static struct moment now(void) {
    struct moment best = {.error = UINT64_MAX};
    for (int i = 0; i < 4; i++) {
        struct moment moment = {.ticks = recent_now()};
        moment.seconds = clock_now();
        moment.error = recent_now() - moment.ticks;
        if (moment.error <= best.error) best = moment;
    }
    return best;
}

long long ticks_to_ms(uint64_t ticks) {
    static double per_ms;
    if (!ticks) return 0;
    if (per_ms <= 0) {
        struct moment first = now();
        poll(NULL, 0, 2);
        struct moment second = now();
        per_ms = (double)(second.ticks - first.ticks) / (1000 * (second.seconds - first.seconds));
    }
    return per_ms > 2 ? (long long)((double)ticks / per_ms) + 1 : 0;
}
