/* Dense routines on several small matrices at once, in single precision: one matrix in each lane of a vector.
 *
 * A factorisation of one small matrix mostly waits for its last square root. Side by side, they keep the whole vector
 * busy. The routines are written once, in lane_routines.h, and compiled for each instruction set.
 */
#ifndef REVAR_LANE_DENSE_H
#define REVAR_LANE_DENSE_H

#include <math.h>

#include "instructions.h"
#include "matrix.h"

#define MAX_SWEEPS 12 /* of Jacobi's method; three or four are usual */

typedef struct {
    float factor;
    int form, adds;
    Lanes a, b, out;
} LaneProduct;

typedef struct {
    ptrdiff_t width;
    void (*multiply)(float, int, const Lanes *, const Lanes *, int, const Lanes *);
    void (*multiply_entries)(const Lanes *, const Lanes *, int, const Lanes *);
    void (*inverse_root)(const Lanes *);
    void (*inverse_cholesky)(const Lanes *, const Lanes *, float *);
    void (*orthogonalise)(const Lanes *, float, float *);
} LaneRoutines;

#define SET PORTABLE
#define NAME(routine) routine##_portable
#include "lane_vectors.h"
#include "lane_routines.h"
#undef SET
#undef NAME

#if IS_X86
#define SET AVX2
#define NAME(routine) routine##_avx2
#include "lane_vectors.h"
#include "lane_routines.h"
#undef SET
#undef NAME

#define SET AVX512
#define NAME(routine) routine##_avx512
#include "lane_vectors.h"
#include "lane_routines.h"

static LaneRoutines lane_routines_for(int set) {
    return set == AVX512 ? lane_routines_avx512 : set == AVX2 ? lane_routines_avx2 : lane_routines_portable;
}

/* Series in unequal units give products below 1e-38, each of which would cost these processors a hundred cycles. */
static unsigned flush_denormals(void) {
    const unsigned before = _mm_getcsr();
    _mm_setcsr(before | 0x8040);
    return before;
}
static void restore_denormals(unsigned before) { _mm_setcsr(before); }
#else
static LaneRoutines lane_routines_for(int set) { return lane_routines_portable; }
static unsigned flush_denormals(void) { return 0; }
static void restore_denormals(unsigned before) {}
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
