/* Dense routines for matrices that fit in cache, where a BLAS or LAPACK call is mostly overhead.
 *
 * They are written once, in small_products.h and small_eigen.h, and compiled for each instruction set of vectors.h.
 * benchmarks/kernels.py times them against the library.
 */
#ifndef REVAR_SMALL_DENSE_H
#define REVAR_SMALL_DENSE_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "matrix.h"

#define PORTABLE 0
#define AVX2 1
#define AVX512 2

#define PADDING 8 /* the widest vector, in doubles */
#define GROUP 4 /* vectors in flight at once, which hides the latency of a multiply-add */
#define SAFE_FACTOR 1e100 /* the product of two numbers within this of 1 cannot overflow */

#define TYPICAL_ENTRY 2.0 /* a spectrum about 4 wide keeps the characteristic polynomial near 1 */
#define LARGEST_FOR_ROTATIONS 5 /* up to this order QR is quicker than the lanes */
#define MOST_GRADED 1e-3 /* the lanes lose the relative accuracy of eigenvalues much smaller than this */
#define LEAST_COUPLING 1e-7 /* the recurrences divide by it; a nearly diagonal matrix is quick by QR */
#define MIN_BISECTIONS 6
#define MAX_BISECTIONS 21 /* eigenvalues closer than that resolves are a cluster */
#define ISOLATION 8 /* Newton's method converges from an eighth of the gap to the next root */
#define MAX_NEWTON_STEPS 7
#define ROUNDING_ALLOWANCE (16 * DBL_EPSILON)
#define NO_COUPLING 1e-70 /* its fourth power is still a normal number */
#define MAX_QR_STEPS 60 /* for each eigenvalue; two or three are usual */

enum { FAILED, ORTHOGONAL, NEARLY_ORTHOGONAL };

typedef struct {
    double factor;
    int form; /* of a */
    Matrix a, b, base, out;
} Product;

typedef struct {
    ptrdiff_t n;
    double *diagonal, *off;
    double *coupling; /* -off[i - 1]^2 */
} Tridiagonal;

typedef struct {
    double (*dot)(const double *, const double *, ptrdiff_t);
    void (*axpy)(double, const double *, double *, ptrdiff_t);
    void (*transpose)(const Matrix *, const Matrix *);
    void (*multiply)(double, int, const Matrix *, const Matrix *, const Matrix *, const Matrix *);
    double (*inverse_cholesky)(const Matrix *, const Matrix *, double *);
    void (*batch_cholesky)(double *, ptrdiff_t, ptrdiff_t, double);
    void (*batch_solve)(const double *, ptrdiff_t, const Matrix *, double *);
    int (*eigen)(const Matrix *, double, double *, const Matrix *, double *);
} Routines;

static inline ptrdiff_t padded(ptrdiff_t n) { return (n + PADDING - 1) & -(ptrdiff_t)PADDING; }

/* The next address at which the widest vector lies in one cache line. */
static inline double *aligned(double *x) { return x + (0 - (uintptr_t)x / sizeof(double)) % PADDING; }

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

#define SET PORTABLE
#define NAME(routine) routine##_portable
#include "vectors.h"
#include "small_products.h"
#include "small_eigen.h"
#undef SET
#undef NAME

#if defined(__x86_64__) || defined(_M_X64)
#include <immintrin.h>

#define SET AVX2
#define NAME(routine) routine##_avx2
#include "vectors.h"
#include "small_products.h"
#include "small_eigen.h"
#undef SET
#undef NAME

#define SET AVX512
#define NAME(routine) routine##_avx512
#include "vectors.h"
#include "small_products.h"
#include "small_eigen.h"

#if defined(_MSC_VER)
#include <intrin.h>
/* The processor must have the instructions, and the system must save their registers. */
static int widest_set(void) {
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    const int fma = basic[2] >> 12 & 1, saves = basic[2] >> 27 & 1, avx2 = extended[1] >> 5 & 1;
    const unsigned long long saved = saves ? _xgetbv(0) : 0;
    if (!(fma && avx2 && (saved & 0x6) == 0x6)) return PORTABLE;
    return extended[1] >> 16 & 1 && (saved & 0xE6) == 0xE6 ? AVX512 : AVX2;
}
#else
static int widest_set(void) {
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))) return PORTABLE;
    return __builtin_cpu_supports("avx512f") ? AVX512 : AVX2;
}
#endif

static Routines routines_for(int set) {
    return set == AVX512 ? routines_avx512 : set == AVX2 ? routines_avx2 : routines_portable;
}
#else
static int widest_set(void) { return PORTABLE; }
static Routines routines_for(int set) { return routines_portable; }
#endif

/* Cython's own code follows this header, and must not meet these short names. */
#undef splat
#undef load
#undef store
#undef add
#undef times
#undef INLINE
#undef CASE

#endif
