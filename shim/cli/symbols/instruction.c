#include "shim/cli/symbols/instruction.h"

#ifdef VOW_HAS_ZYDIS
#include <Zydis/Zydis.h>

static enum instruction_flow flow_of(const ZydisDecodedInstruction *decoded, bool has_distance) {
    switch (decoded->meta.category) {
    case ZYDIS_CATEGORY_CALL:
        return FLOW_CALL;
    case ZYDIS_CATEGORY_COND_BR:
        return has_distance ? FLOW_BRANCH : FLOW_ONWARD;
    case ZYDIS_CATEGORY_UNCOND_BR:
        return has_distance ? FLOW_JUMP : FLOW_END;
    case ZYDIS_CATEGORY_RET:
        return FLOW_END;
    default:
        break;
    }
    ZydisMnemonic name = decoded->mnemonic;
    if (name == ZYDIS_MNEMONIC_NOP || name == ZYDIS_MNEMONIC_INT3) return FLOW_PADDING;
    return name == ZYDIS_MNEMONIC_UD2 || name == ZYDIS_MNEMONIC_HLT ? FLOW_END : FLOW_ONWARD;
}

static bool is_register(const ZydisDecodedOperand *operand, ZydisRegister wanted) {
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
           ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, operand->reg.value) ==
               wanted;
}

static bool is_offset_from(const ZydisDecodedOperand *operand, ZydisRegister base) {
    return operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->mem.base == base &&
           operand->mem.index == ZYDIS_REGISTER_NONE;
}

/* For an instruction that writes the stack pointer. */
static void read_stack_change(const ZydisDecodedInstruction *decoded,
                              const ZydisDecodedOperand *operands,
                              struct instruction *instruction) {
    const ZydisDecodedOperand *from = &operands[1];
    ZydisMnemonic name = decoded->mnemonic;
    bool is_constant = from->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    if (decoded->meta.category == ZYDIS_CATEGORY_PUSH) {
        instruction->pushed = decoded->operand_width / 8;
    } else if (decoded->meta.category == ZYDIS_CATEGORY_POP) {
        instruction->pushed = -(decoded->operand_width / 8);
    } else if (is_constant && (name == ZYDIS_MNEMONIC_SUB || name == ZYDIS_MNEMONIC_ADD)) {
        instruction->pushed = name == ZYDIS_MNEMONIC_SUB ? from->imm.value.s : -from->imm.value.s;
    } else if (name == ZYDIS_MNEMONIC_LEA && is_offset_from(from, ZYDIS_REGISTER_RSP)) {
        instruction->pushed = -from->mem.disp.value;
    } else {
        instruction->loses_stack = true;
        instruction->may_grow =
            name != ZYDIS_MNEMONIC_LEAVE && !is_register(from, ZYDIS_REGISTER_RBP) &&
            !(name == ZYDIS_MNEMONIC_LEA && is_offset_from(from, ZYDIS_REGISTER_RBP));
    }
}

bool instruction_decode(const unsigned char *code, size_t size, struct instruction *instruction) {
    ZydisDecoder decoder;
    ZydisDecodedInstruction decoded;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, code, size, &decoded, operands)))
        return false;
    bool has_distance = decoded.raw.imm[0].is_relative;
    *instruction = (struct instruction){.size = decoded.length,
                                        .flow = flow_of(&decoded, has_distance),
                                        .distance = has_distance ? decoded.raw.imm[0].value.s : 0};
    for (int i = 0; i < decoded.operand_count && instruction->flow == FLOW_ONWARD; i++)
        if (is_register(&operands[i], ZYDIS_REGISTER_RSP) &&
            operands[i].actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
            read_stack_change(&decoded, operands, instruction);
    return true;
}
#else
bool instruction_decode(const unsigned char *code, size_t size, struct instruction *instruction) {
    (void)code, (void)size, (void)instruction;
    return false;
}
#endif
