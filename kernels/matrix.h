/* The strided views that every kernel works on. */
#ifndef REVAR_MATRIX_H
#define REVAR_MATRIX_H

#include <stddef.h>

typedef struct {
    double *data;
    ptrdiff_t rows, cols, row_stride, col_stride;
} Matrix;

/* Several matrices of one shape, in single precision. Each entry is a vector, with a lane for each matrix. */
typedef struct {
    float *data;
    ptrdiff_t rows, cols, row_stride, col_stride;
} Lanes;

/* Where a square factor is known to be zero, or that the result is symmetric, so that a product can skip work. */
enum { DENSE = 0, LOWER = 1, UPPER = 2, SYMMETRIC = 4 };

#define ENTRY(a, i, j) ((a).data[(i) * (a).row_stride + (j) * (a).col_stride])

/* Matrices up to this order use the loops of small_dense.h; larger ones go to BLAS and LAPACK. */
#define SMALL_ORDER 112

#endif
