#include "shim/wrap/alarm.h"

#include "core/base/sys.h"
#include "shim/platform/coarse_clock.h"
#include "shim/platform/real.h"
#include "shim/report/deliver.h"

#include <sys/syscall.h>
#include <sys/time.h>

enum { SECOND_US = 1000000, SLACK_NS = 50000000 /* for the coarse clock's lag */ };

/* If two calls overlap, as when a handler interrupts one, either may have reached the kernel last.
 * The note is then lost for good. */
static ATOMIC(unsigned) calls_under_way;
static ATOMIC(bool) is_lost;

static uint64_t note_for(struct itimerval timer) {
    if (!timerisset(&timer.it_value)) return ALARM_NONE;
    if (timerisset(&timer.it_interval) || timer.it_value.tv_sec > UINT32_MAX) return ALARM_ANY_TIME;
    return coarse_clock_ns(false) + SLACK_NS +
           1000 * (uint64_t)(timer.it_value.tv_sec * SECOND_US + timer.it_value.tv_usec);
}

void alarm_start(void) {
    struct itimerval timer;
    if (!SYS_CALL(SYS_getitimer, ITIMER_REAL, &timer))
        STORE(deliver_alarm, note_for(timer), seq_cst);
}

static void note(uint64_t value) {
    if (LOAD(deliver_alarm, seq_cst) != ALARM_NOT_NOTED) STORE(deliver_alarm, value, seq_cst);
}

void alarm_after_fork(void) {
    STORE(calls_under_way, 0, seq_cst);
    STORE(is_lost, false, seq_cst);
    note(ALARM_NONE);
}

/* Returns the note as it was. */
static uint64_t begin_call(void) {
    if (ADD(calls_under_way, 1, seq_cst)) STORE(is_lost, true, seq_cst);
    uint64_t before = LOAD(deliver_alarm, seq_cst);
    note(ALARM_ANY_TIME);
    return before;
}

/* The child of a vfork has its parent's note, and an alarm of its own. It shows by having had no
 * alarm while the note has one. Asking for the process id instead could trip a sandbox. */
static void end_call(uint64_t before, bool had_alarm, uint64_t value) {
    if (!had_alarm && before > coarse_clock_ns(false) + 2 * (uint64_t)SLACK_NS)
        STORE(is_lost, true, seq_cst);
    note(had_alarm || value > before ? value : before);
    ADD(calls_under_way, -1U, seq_cst);
    if (LOAD(is_lost, seq_cst)) note(ALARM_ANY_TIME);
}

EXPORT unsigned alarm(unsigned seconds) {
    uint64_t before = begin_call();
    unsigned left = REAL(alarm)(seconds);
    end_call(before, left, note_for((struct itimerval){.it_value.tv_sec = seconds}));
    return left;
}

EXPORT useconds_t ualarm(useconds_t first, useconds_t interval) {
    uint64_t before = begin_call();
    useconds_t left = REAL(ualarm)(first, interval);
    end_call(before, left,
             left == (useconds_t)-1 ? ALARM_ANY_TIME
                                    : note_for((struct itimerval){{0, interval}, {0, first}}));
    return left;
}

/* The other timers count processor time, and so stand still in a process that sleeps. */
EXPORT int setitimer(__itimer_which_t which, const struct itimerval *timer, struct itimerval *old) {
    if (which != ITIMER_REAL) return REAL(setitimer)(which, timer, old);
    struct itimerval own;
    if (!old) old = &own;
    uint64_t before = begin_call();
    int result = REAL(setitimer)(which, timer, old);
    end_call(before, result || timerisset(&old->it_value),
             result || timer == old ? ALARM_ANY_TIME
             : timer                ? note_for(*timer)
                                    : ALARM_NONE);
    return result;
}
