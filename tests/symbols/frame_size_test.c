/* Frame sizes from the code, against those in the unwind tables of real libraries: where a function
 * has no frame pointer, its table says the size at each call. */
#include "shim/cli/symbols/code.h"
#include "shim/cli/symbols/frame_size.h"
#include "shim/cli/symbols/instruction.h"
#include "shim/shared/proc.h"
#include "tests/run_suite.h"

#include <dlfcn.h>
#include <dwarf.h>
#include <stdio.h>
#include <stdlib.h>

enum { RSP = 7, MOST_FUNCTIONS = 1500 };

/* A function of each library; the test goes on from there. */
static const char *const firsts[] = {"abort", "dwarf_begin", "elf_begin"};

struct tally {
    int right, unknown, wrong;
};

static uint64_t size_in_table(struct symbols *symbols, uint64_t pc) {
    Dwarf_Addr bias;
    Dwarf_CFI *table = dwfl_module_eh_cfi(dwfl_addrmodule(symbols->dwfl, pc), &bias);
    Dwarf_Frame *frame;
    Dwarf_Op *rule;
    size_t length;
    if (!table || dwarf_cfi_addrframe(table, pc - bias, &frame)) return 0;
    bool is_plain = !dwarf_frame_cfa(frame, &rule, &length) && length == 1 &&
                    rule->atom == DW_OP_bregx && rule->number == RSP;
    uint64_t size = is_plain ? rule->number2 : 0;
    free(frame);
    return size;
}

static void compare_calls(struct symbols *symbols, struct code code, struct tally *tally) {
    struct instruction step;
    for (uint64_t at = 0; instruction_decode(code.bytes + at, code.size - at, &step);
         at += step.size) {
        uint64_t pc = code.address + at + step.size - 1;
        uint64_t truth = step.flow == FLOW_CALL ? size_in_table(symbols, pc) : 0;
        if (!truth) continue;
        uint64_t size = frame_size_at(symbols, pc);
        if (size && size != truth)
            printf("wrong at %s+%lx: %lu, not %lu\n", symbols_function(symbols, pc, NULL),
                   pc - code.address, size, truth);
        ++*(size == truth ? &tally->right : size ? &tally->wrong : &tally->unknown);
    }
}

START_TEST(sizes_agree_with_the_tables) {
    struct array maps = {0};
    struct arena *arena = arena_new();
    struct tally tally = {0};
    ck_assert(proc_load(0, "maps", &maps));
    struct symbols *symbols = symbols_open(arena, maps.bytes, maps.count - 1, 0);
    struct code code = code_of_function(symbols, (uintptr_t)dlsym(RTLD_DEFAULT, firsts[_i]));
    for (int i = 0; code.size && i < MOST_FUNCTIONS; i++) {
        compare_calls(symbols, code, &tally);
        struct code next = code_of_function(symbols, code.address + code.size);
        code = next.address > code.address ? next : (struct code){0};
    }
    printf("%s: %d right, %d unknown, %d wrong\n", firsts[_i], tally.right, tally.unknown,
           tally.wrong);
    /* A large frame that is probed in a loop is unknown. A call that never returns could mislead.
     */
    ck_assert_int_gt(tally.right, 4 * tally.unknown + 1000 * tally.wrong);
    symbols_close(symbols);
    arena_release(arena);
    array_free(&maps);
}

START_TEST(cut_off_and_unknown_code_is_refused) {
    static const unsigned char subtraction[] = {0x48, 0x81, 0xec, 0x10, 0x02, 0, 0};
    struct instruction step;
    ck_assert(instruction_decode(subtraction, sizeof subtraction, &step));
    ck_assert_int_eq(step.pushed, 0x210);
    for (size_t size = 0; size < sizeof subtraction; size++)
        ck_assert(!instruction_decode(subtraction, size, &step));
    ck_assert(!instruction_decode((const unsigned char *)"ffffffffffffffffffff", 20, &step));
}

int main(void) {
    Suite *suite = suite_create("frame sizes");
    TCase *all = tcase_create("all");
    tcase_set_timeout(all, 240);
    tcase_add_loop_test(all, sizes_agree_with_the_tables, 0, sizeof firsts / sizeof *firsts);
    tcase_add_test(all, cut_off_and_unknown_code_is_refused);
    suite_add_tcase(suite, all);
    return run_suite(suite);
}
