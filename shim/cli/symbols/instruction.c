#include "shim/cli/symbols/instruction.h"

#include <string.h>

enum { LONGEST = 15, REX = 0x40, REX_W = 8, REX_R = 4, REX_B = 1, RSP = 4 };

/* What follows each opcode, in rows of 16:
 *   .  nothing         b  a byte        w  two bytes     z  four, or two after the prefix 0x66
 *   m  a ModRM operand, B  and a byte,  Z  and a z       t  a ModRM operand, and more if it is a
 * test v  a z, or eight bytes with REX.W   a  an address    ?  unknown, or a prefix */
// clang-format off
static const char one_byte[] = "mmmmbz??mmmmbz??" "mmmmbz??mmmmbz??" "mmmmbz??mmmmbz??" "mmmmbz??mmmmbz??"
                               "????????????????" "................" "???m????zZbB...." "bbbbbbbbbbbbbbbb"
                               "BZ?Bmmmmmmmmmmmm" "..........?....." "aaaa....bz......" "bbbbbbbbvvvvvvvv"
                               "BBw.??BZ?.w..b?." "mmmm???.mmmmmmmm" "bbbbbbbbzz?b...." "?.??..tt......mm";
static const char after_0f[] = "mmmm?.....?.?m.?" "mmmmmmmmmmmmmmmm" "mmmm????mmmmmmmm" "......?.????????"
                               "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "BBBBmmm.mm??mmmm"
                               "zzzzzzzzzzzzzzzz" "mmmmmmmmmmmmmmmm" "...mBm??...mBmmm" "mmmmmmmmmmBmmmmm"
                               "mmBmBBBm........" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm";
// clang-format on

struct parts {
    unsigned map,
        opcode; /* map 0 has the one-byte opcodes, 1 those after 0f, 2 and 3 after 0f38 and 0f3a */
    unsigned rex, modrm;
    bool is_16_bit;
    int64_t immediate;
};

/* Returns what follows the opcode. */
static const unsigned char *read_opcode(const unsigned char *at, struct parts *parts) {
    for (int i = 0;
         i < LONGEST && *at && strchr("\x26\x2e\x36\x3e\x64\x65\x66\x67\xf0\xf2\xf3", *at); i++)
        parts->is_16_bit |= *at++ == 0x66;
    if ((*at & 0xf0) == REX) parts->rex = *at++;
    if (*at == 0x0f) {
        parts->map = at[1] == 0x38 ? 2 : at[1] == 0x3a ? 3 : 1;
        at += parts->map == 1 ? 1 : 2;
    } else if (*at == 0xc5) { /* the vector prefixes, of two, three and four bytes */
        parts->map = 1;
        at += 2;
    } else if (*at == 0xc4 || *at == 0x62) {
        parts->map = at[1] & 7;
        at += *at == 0xc4 ? 3 : 4;
    }
    parts->opcode = *at;
    return at + 1;
}

static const unsigned char *skip_operand(const unsigned char *at) {
    unsigned mode = *at >> 6, base = *at & 7;
    if (mode != 3 && base == RSP) base = *++at & 7;
    return at + 1 + (mode == 1 ? 1 : mode == 2 || (!mode && base == 5) ? 4 : 0);
}

static unsigned immediate_size(char form, const struct parts *parts) {
    unsigned full = parts->is_16_bit && !(parts->rex & REX_W) ? 2 : 4;
    switch (form) {
    case 'b':
    case 'B':
        return 1;
    case 'w':
        return 2;
    case 'z':
    case 'Z':
        return full;
    case 'v':
        return parts->rex & REX_W ? 8 : full;
    case 'a':
        return 8;
    case 't':
        return (parts->modrm >> 3 & 7) > 1 ? 0 : parts->opcode & 1 ? full : 1;
    default:
        return 0;
    }
}

static enum instruction_flow flow_of(const struct parts *parts) {
    unsigned opcode = parts->opcode, extension = parts->modrm >> 3 & 7;
    if (parts->map == 1)
        return opcode >> 4 == 8 ? FLOW_BRANCH
               : opcode == 0x0b ? FLOW_END
               : opcode == 0x1f ? FLOW_PADDING
                                : FLOW_ONWARD;
    if (parts->map) return FLOW_ONWARD;
    if (opcode >> 4 == 7 || (opcode >= 0xe0 && opcode <= 0xe3)) return FLOW_BRANCH;
    if (opcode == 0xe9 || opcode == 0xeb) return FLOW_JUMP;
    if (opcode == 0xe8 || (opcode == 0xff && extension == 2)) return FLOW_CALL;
    if (opcode == 0xc2 || opcode == 0xc3 || opcode == 0xf4 || (opcode == 0xff && extension == 4))
        return FLOW_END;
    return opcode == 0x90 || opcode == 0xcc ? FLOW_PADDING : FLOW_ONWARD;
}

/* Knows the ways in which compilers change the stack pointer. */
static void note_stack(const struct parts *parts, struct instruction *instruction) {
    enum { ADD = 0, SUBTRACT = 5, PUSH = 6, COMPARE = 7, LEAVE = 0xc9 };
    unsigned opcode = parts->opcode, extension = parts->modrm >> 3 & 7;
    bool to_operand = (parts->modrm & 0xc7) == (0xc0 | RSP) && !(parts->rex & REX_B);
    bool to_register = extension == RSP && !(parts->rex & REX_R);
    if (opcode >> 3 == 0x50 >> 3 || opcode == 0x68 || opcode == 0x6a || opcode == 0x9c ||
        (opcode == 0xff && extension == PUSH))
        instruction->pushed = 8;
    else if (opcode >> 3 == 0x58 >> 3 || opcode == 0x8f || opcode == 0x9d)
        instruction->pushed = -8;
    else if (!(parts->rex & REX_W))
        instruction->loses_stack = opcode == LEAVE;
    else if ((opcode == 0x81 || opcode == 0x83) && to_operand &&
             (extension == ADD || extension == SUBTRACT))
        instruction->pushed = extension == ADD ? -parts->immediate : parts->immediate;
    else if (opcode == 0x81 || opcode == 0x83)
        instruction->loses_stack = to_operand && extension != COMPARE;
    else if (opcode == 0x89 || (opcode < COMPARE << 3 && (opcode & 7) == 1))
        instruction->loses_stack = to_operand;
    else if (opcode == 0x8b || opcode == 0x8d || (opcode < COMPARE << 3 && (opcode & 7) == 3))
        instruction->loses_stack = to_register;
}

bool instruction_decode(const unsigned char *code, size_t size, struct instruction *instruction) {
    unsigned char padded[3 * LONGEST] = {0};
    memcpy(padded, code, size < LONGEST ? size : LONGEST);
    struct parts parts = {0};
    const unsigned char *at = read_opcode(padded, &parts);
    const char *form = parts.map > 1 ? (parts.map == 3 ? "B" : "m")
                                     : &(parts.map ? after_0f : one_byte)[parts.opcode];
    if (strchr("mBZt", *form)) {
        parts.modrm = *at;
        at = skip_operand(at);
    }
    unsigned bytes = immediate_size(*form, &parts);
    int32_t wide;
    memcpy(&wide, at, sizeof wide);
    parts.immediate = bytes == 1 ? (int8_t)*at : wide;
    *instruction = (struct instruction){.size = (unsigned)(at - padded) + bytes,
                                        .flow = flow_of(&parts),
                                        .distance = parts.immediate};
    if (!parts.map) note_stack(&parts, instruction);
    return *form != '?' && instruction->size <= size && instruction->size <= LONGEST;
}
