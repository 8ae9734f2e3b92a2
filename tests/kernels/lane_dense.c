/* The single-precision lanes against plain loops, with another matrix in each lane. See small_dense.c. */
#include <stdio.h>
#include <stdlib.h>

#include "lane_dense.h"

enum { MOST = 26, WIDEST = 16 };
static float space[4][MOST * MOST * WIDEST], work[MOST * WIDEST];
static int failures;

#define CELL(a, i, j) (&ENTRY(a, i, j))[lane]
#define EVERY_CELL \
    for (int lane = 0; lane < routines.width; lane++) for (int i = 0; i < n; i++) for (int j = 0; j < n; j++)

static void expect(const char *what, int n, double found, double wanted, double tolerance) {
    if (!(fabs(found - wanted) <= tolerance) && failures++ < 10) printf("%s, order %d: %g for %g\n", what, n, found, wanted);
}

/* Entry (i, j) of a b' in one lane. */
static double product(Lanes a, Lanes b, int lane, int i, int j) {
    double total = 0;
    for (int k = 0; k < a.cols; k++) total += (double)CELL(a, i, k) * CELL(b, j, k);
    return total;
}

static Lanes turned(Lanes a) { return (Lanes){a.data, a.cols, a.rows, a.col_stride, a.row_stride}; }

static void check(LaneRoutines routines, int n) {
    Lanes all[4];
    for (int place = 0; place < 4; place++) all[place] = (Lanes){space[place], n, n, n * routines.width, routines.width};
    const Lanes a = all[0], s = all[1], out = all[2], half = all[3], a_turned = turned(a);
    EVERY_CELL CELL(a, i, j) = rand() / (float)RAND_MAX - 0.5f;
    for (int form = DENSE; form <= SYMMETRIC; form += SYMMETRIC) {
        EVERY_CELL CELL(s, i, j) = i == j;
        routines.multiply(2, form, &a, &a_turned, 1, &s);
        EVERY_CELL expect("product", n, CELL(s, i, j), (i == j) + 2 * product(a, a, lane, i, j), 1e-5);
    }

    routines.inverse_cholesky(&s, &out, work);
    routines.multiply(1, LOWER, &out, &s, 0, &half);
    EVERY_CELL expect("inverse factor", n, product(half, out, lane, i, j), i == j, 1e-5);

    routines.multiply_entries(&a, &s, 0, &out);
    EVERY_CELL expect("entries", n, CELL(out, i, j), CELL(a, i, j) * CELL(s, i, j), 1e-6);
    EVERY_CELL CELL(half, i, j) = CELL(a, i, j);
    routines.inverse_root(&half);
    EVERY_CELL expect("inverse root", n, CELL(half, i, j) * sqrt(fabs(CELL(a, i, j))), CELL(a, i, j) > 0, 1e-6);

    EVERY_CELL CELL(out, i, j) = CELL(s, i, j);
    routines.orthogonalise(&out, 1e-6f, work);
    EVERY_CELL {
        const float *squares = work + lane, square = squares[i * routines.width];
        expect("orthogonal rows", n, product(out, out, lane, i, j), (i == j) * square, 1e-5 * squares[0]);
        expect("their span", n, product(turned(out), turned(out), lane, i, j), product(s, s, lane, i, j), 1e-5 * squares[0]);
        expect("their order", n, j <= i || squares[j * routines.width] <= square, 1, 0);
    }
}

int main(void) {
    const unsigned before = flush_denormals();
    for (int set = PORTABLE; set <= widest_set(); set++)
        for (int n = 1; n <= MOST; n++) check(lane_routines_for(set), n);
    restore_denormals(before);
    printf("%d failures\n", failures);
    return failures > 0;
}
