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

#include "instructions.h"
#include "matrix.h"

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
    int form;
    Matrix a, b, base, out;
} Product;

/* The matrices weights[l] a + weights[count + l] b + shift I, for l below a count, and the least pivot allowed. */
typedef struct {
    Matrix a, b;
    const double *weights;
    double shift, floor;
} Mixtures;

typedef struct {
    ptrdiff_t n;
    double *diagonal, *off;
    double *coupling; /* -off[i - 1]^2 */
} Tridiagonal;

typedef struct {
    double (*dot)(const double *, const double *, ptrdiff_t);
    void (*axpy)(double, const double *, double *, ptrdiff_t);
    void (*add_entrywise)(double, const double *, const double *, double *, ptrdiff_t);
    void (*transpose)(const Matrix *, const Matrix *);
    void (*multiply)(double, int, const Matrix *, const Matrix *, const Matrix *, const Matrix *);
    double (*inverse_cholesky)(const Matrix *, const Matrix *, double *);
    void (*batch_cholesky)(const Mixtures *, double *, ptrdiff_t);
    void (*batch_solve)(const double *, ptrdiff_t, const Matrix *, double *);
    int (*eigen)(const Matrix *, double, double *, const Matrix *, double *);
} Routines;

static inline ptrdiff_t padded(ptrdiff_t n) { return (n + PADDING - 1) & -(ptrdiff_t)PADDING; }

/* The next address at which the widest vector lies in one cache line. */
static inline double *aligned(double *x) { return x + (0 - (uintptr_t)x / sizeof(double)) % PADDING; }

#define SET PORTABLE
#define NAME(routine) routine##_portable
#include "vectors.h"
#include "small_products.h"
#include "small_eigen.h"
#undef SET
#undef NAME

#if IS_X86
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

static Routines routines_for(int set) {
    return set == AVX512 ? routines_avx512 : set == AVX2 ? routines_avx2 : routines_portable;
}
#else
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
