/* The dense routines against plain loops, without Python, so that they can be cross-compiled and emulated. */
#include <stdio.h>
#include <stdlib.h>

#include "small_dense.h"

enum { MOST = 57 };
static double space[6][MOST * MOST], values[MOST], work[16 * SMALL_ORDER * SMALL_ORDER];
static int failures;

static Matrix square(int place, int n) { return (Matrix){space[place], n, n, n, 1}; }

static void expect(const char *what, int n, double found, double wanted, double tolerance) {
    if (!(fabs(found - wanted) <= tolerance) && failures++ < 10) printf("%s, order %d: %g for %g\n", what, n, found, wanted);
}

/* Entry (i, j) of a s a'. */
static double sandwich(Matrix a, Matrix s, int i, int j) {
    double total = 0;
    for (int k = 0; k < s.rows; k++)
        for (int l = 0; l < s.rows; l++) total += ENTRY(a, i, k) * ENTRY(s, k, l) * ENTRY(a, j, l);
    return total;
}

static void check(Routines routines, int n) {
    Matrix a = square(0, n), turned = square(1, n), eye = square(2, n), s = square(3, n), copy = square(4, n), out = square(5, n);
    for (int i = 0; i < n * n; i++) a.data[i] = rand() / (double)RAND_MAX - 0.5, eye.data[i] = i % (n + 1) == 0;
    routines.transpose(&(Matrix){a.data, n, n, 1, n}, &turned);
    for (int form = DENSE; form <= SYMMETRIC; form += SYMMETRIC) {
        memcpy(s.data, eye.data, sizeof(double) * n * n);
        routines.multiply(1, form, &a, &turned, &s, &s);
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++) expect("product", n, ENTRY(s, i, j), (i == j) + sandwich(a, eye, i, j), 1e-12);
    }

    routines.inverse_cholesky(&s, &out, work);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) expect("inverse factor", n, sandwich(out, s, i, j), i == j, 1e-11);

    memcpy(copy.data, s.data, sizeof(double) * n * n);
    expect("eigen status", n, routines.eigen(&copy, DBL_EPSILON, values, &out, work) == FAILED, 0, 0);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) expect("eigenvectors", n, sandwich(out, s, i, j), (i == j) * values[i], 1e-8);
}

int main(void) {
    for (int set = PORTABLE; set <= widest_set(); set++)
        for (int n = 1; n <= MOST; n += 1 + n / 8) check(routines_for(set), n);
    printf("%d failures\n", failures);
    return failures > 0;
}
