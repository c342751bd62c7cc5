/* A wrapper for a function that must find its caller's own frame and return address: dlsym and
 * dlopen search from the calling module, and a saved context may be resumed more than once.
 *
 * PASS_THROUGH(name) exports `name`. It calls before_name with the first three arguments, and then
 * jumps to the function that this returns. */
#pragma once

#include "shim/platform/real.h"

/* Only the assembler calls them, and a sanitizer may do so before it has started. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration */
#define BEFORE(name) __attribute__((used)) EARLY real_function *before_##name
/* NOLINTEND(bugprone-macro-parentheses) */

// clang-format off
#ifdef __aarch64__
#define PASS_THROUGH_BODY(name) \
    "hint 34\n" /* bti c */ \
    "stp x0, x1, [sp, -32]!\n .cfi_adjust_cfa_offset 32\n" \
    "stp x2, x30, [sp, 16]\n .cfi_rel_offset x30, 24\n" \
    "bl before_" #name "\n" \
    "mov x16, x0\n" \
    "ldp x2, x30, [sp, 16]\n .cfi_restore x30\n" \
    "ldp x0, x1, [sp], 32\n .cfi_adjust_cfa_offset -32\n" \
    "br x16\n"
#else
#define PASS_THROUGH_BODY(name) \
    "endbr64\n" \
    "push %rdi\n .cfi_adjust_cfa_offset 8\n" \
    "push %rsi\n .cfi_adjust_cfa_offset 8\n" \
    "push %rdx\n .cfi_adjust_cfa_offset 8\n" \
    "call before_" #name "\n" \
    "pop %rdx\n .cfi_adjust_cfa_offset -8\n" \
    "pop %rsi\n .cfi_adjust_cfa_offset -8\n" \
    "pop %rdi\n .cfi_adjust_cfa_offset -8\n" \
    "jmp *%rax\n"
#endif

#define PASS_THROUGH(name) \
    __asm__(".pushsection .text\n .p2align 4\n .globl " #name "\n .type " #name ", %function\n" \
            #name ":\n .cfi_startproc\n" PASS_THROUGH_BODY(name) ".cfi_endproc\n" \
            ".size " #name ", . - " #name "\n .popsection")
// clang-format on
