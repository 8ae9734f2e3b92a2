/* The strided view that every kernel works on. */
#ifndef REVAR_MATRIX_H
#define REVAR_MATRIX_H

#include <stddef.h>

typedef struct {
    double *data;
    ptrdiff_t rows, cols, row_stride, col_stride;
} Matrix;

#define ENTRY(a, i, j) ((a).data[(i) * (a).row_stride + (j) * (a).col_stride])

/* Matrices up to this order use the loops of small_dense.h; larger ones go to BLAS and LAPACK. */
#if defined(__GNUC__)
#define SMALL_ORDER 112
#else
#define SMALL_ORDER 0
#endif

#endif
