/* The strided view that every kernel works on. */
#ifndef REVAR_MATRIX_H
#define REVAR_MATRIX_H

#include <stddef.h>

typedef struct {
    double *data;
    ptrdiff_t rows, cols, row_stride, col_stride;
} Matrix;

/* Where a square factor is known to be zero, so that a product can skip it. */
enum { DENSE, LOWER, UPPER };

#define ENTRY(a, i, j) ((a).data[(i) * (a).row_stride + (j) * (a).col_stride])

/* Matrices up to this order use the loops of small_dense.h; larger ones go to BLAS and LAPACK. */
#define SMALL_ORDER 112

#endif
