#include "shim/cli/python/lines.h"

/* Up to 3.9: pairs of steps, through the code and through the lines. */
static long long by_steps(struct python_bytes table, long long position) {
    long long line = 0;
    for (const unsigned char *at = table.start; table.end - at >= 2; at += 2) {
        if ((position -= at[0]) < 0) break;
        line += (signed char)at[1];
    }
    return line;
}

/* 3.10: pairs of the length of a stretch of code, and the step to its line. */
static long long by_stretches(struct python_bytes table, long long position) {
    enum { NO_LINE = 0x80 };
    long long line = 0;
    for (const unsigned char *at = table.start; table.end - at >= 2 && position >= 0; at += 2) {
        if (at[1] != NO_LINE) line += (signed char)at[1];
        position -= at[0];
    }
    return line;
}

/* Six bits to a byte, the lowest first. The lowest bit of all is the sign. */
static long long signed_number(const unsigned char *at, const unsigned char *end) {
    enum { BITS = 6, GOES_ON = 1 << BITS, MOST_BITS = 32 };
    long long number = 0;
    for (int shift = 0; at < end && shift < MOST_BITS; at++, shift += BITS) {
        number |= (long long)(*at % GOES_ON) << shift;
        if (!(*at & GOES_ON)) break;
    }
    return number & 1 ? -(number >> 1) : number >> 1;
}

/* From 3.11: only the first byte of an entry has its top bit set. It has the entry's form, and how
 * many two-byte units of code it covers, less one. Other bytes mostly hold columns. */
static long long by_locations(struct python_bytes table, long long position) {
    enum { STARTS = 0x80, SAME_LINE = 10, TWO_LINES_ON = 12, NO_COLUMNS = 13, LONG = 14 };
    long long line = 0;
    for (const unsigned char *at = table.start; at < table.end && position >= 0; at++) {
        if (!(*at & STARTS)) continue;
        int form = *at >> 3 & 0xf;
        if (form >= SAME_LINE && form <= TWO_LINES_ON) line += form - SAME_LINE;
        if (form == NO_COLUMNS || form == LONG) line += signed_number(at + 1, table.end);
        position -= 2LL * (*at % 8 + 1);
    }
    return line;
}

long long lines_offset_at(int minor, struct python_bytes table, long long position) {
    return minor < 10    ? by_steps(table, position)
           : minor == 10 ? by_stretches(table, position)
                         : by_locations(table, position);
}
