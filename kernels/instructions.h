/* The instruction sets: which one this processor has, and the macros that compile a routine for each. */
#ifndef REVAR_INSTRUCTIONS_H
#define REVAR_INSTRUCTIONS_H

#define PORTABLE 0
#define AVX2 1
#define AVX512 2

#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define ROUTINE static TARGET
#if defined(__GNUC__)
#define FOR_PROCESSOR(features) __attribute__((target(features)))
#define INLINE static inline TARGET __attribute__((always_inline))
#else
#define FOR_PROCESSOR(features)
#define INLINE static __forceinline
#endif
#if defined(__GNUC__) && !defined(REVAR_NO_EXTENSIONS)
#define EACH(i, n) _Pragma("GCC unroll 5") for (int i = 0; i < (n); i++)
#else
#define EACH(i, n) for (int i = 0; i < (n); i++)
#endif

/* Run a call in which `name` is a constant equal to `value`, from 1 to `most` <= 4, so that its loops unroll. */
#define CASE(name, constant, most, call) \
    case constant: if (constant <= (most)) { const int name = LEAST(constant, most); call; } break;
#define WITH_CONSTANT(name, value, most, call) \
    switch (value) { CASE(name, 1, most, call) CASE(name, 2, most, call) CASE(name, 3, most, call) CASE(name, 4, most, call) }

#if defined(__x86_64__) || defined(_M_X64)
#define IS_X86 1
#include <immintrin.h>

#if defined(_MSC_VER)
#include <intrin.h>
static inline void ask_processor(int leaf, unsigned answer[4]) { __cpuidex((int *)answer, leaf, 0); }
static inline unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h> /* and not __builtin_cpu_supports, which some runtimes leave always false */
static inline void ask_processor(int leaf, unsigned answer[4]) {
    __cpuid_count(leaf, 0, answer[0], answer[1], answer[2], answer[3]);
}
static inline unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

/* The processor must have the instructions, and the system must save their registers. */
static inline int widest_set(void) {
    unsigned leaves[4], basic[4], extended[4];
    ask_processor(0, leaves);
    if (leaves[0] < 7) return PORTABLE;
    ask_processor(1, basic);
    ask_processor(7, extended);
    const unsigned fma = basic[2] >> 12 & 1, saves = basic[2] >> 27 & 1, avx2 = extended[1] >> 5 & 1;
    const unsigned saved = saves ? saved_registers() : 0;
    if (!(fma && avx2 && (saved & 0x6) == 0x6)) return PORTABLE;
    return extended[1] >> 16 & 1 && (saved & 0xE6) == 0xE6 ? AVX512 : AVX2;
}

#else
#define IS_X86 0
static inline int widest_set(void) { return PORTABLE; }
#endif

#endif
