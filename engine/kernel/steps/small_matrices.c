/* Eigenvalues and linear systems of up to 6x6 complex numbers; see small_matrices.py. */

#include <float.h>

#include "../call.h"
#include "../numbers.h"

enum { LARGEST = 6, MOST_SWEEPS = 200 };

typedef Pair Matrix[LARGEST][LARGEST];

INLINE double size_of(Pair a) { return fabs(a[0]) + fabs(a[1]); }

INLINE Pair divided(Pair a, Pair b)
{
    double size = size_of(b);
    return times(a / size, conjugate(b / size)) / dot(b / size, b / size);
}

static Pair square_root(Pair a)
{
    double half = sqrt((hypot(a[0], a[1]) + fabs(a[0])) / 2), other = ratio(a[1], 2 * half);
    return a[0] >= 0 ? (Pair){half, other} : (Pair){other, half};
}

/* Read a matrix of `rows` rows, or a square one if that is 0. Gives the number of columns. */
static int read_matrix(Call *call, PyObject *object, int rows, Matrix matrix)
{
    const double *from = values(call, object, NPY_CDOUBLE, ANY_SIZE);
    if (!rows) rows = (int)sqrt((double)call->size);
    Index columns = rows ? call->size / rows : 0;
    require(call,
        rows <= LARGEST && columns > 0 && columns <= LARGEST && rows * columns == call->size,
        "the kernel takes matrices up to 6x6");
    if (call->failed) return 0;
    for (int i = 0; i < rows; i++)
        memcpy(matrix[i], from + 2 * i * columns, (size_t)columns * sizeof(Pair));
    return (int)columns;
}

static void result_matrix(Call *call, Matrix matrix, int rows, int columns)
{
    double *to = result(call, NPY_CDOUBLE, rows, columns, 0);
    for (int i = 0; to && i < rows; i++)
        memcpy(to + 2 * i * columns, matrix[i], (size_t)columns * sizeof(Pair));
}

/* Scale the coordinates by powers of two, so that each row is about as large as its column. */
static void balance(int n, Matrix a, double *scale)
{
    for (int i = 0; i < n; i++) scale[i] = 1;
    for (int sweep = 0; sweep < 3; sweep++)
        for (int i = 0; i < n; i++) {
            double row = 0, column = 0;
            for (int j = 0; j < n; j++) row += size_of(a[i][j]), column += size_of(a[j][i]);
            if (!(row > 0 && column > 0 && isfinite(row / column) && row / column > 0)) continue;
            double factor = ldexp(1, ilogb(row / column) / 2);
            for (int j = 0; j < n; j++) a[j][i] *= factor, a[i][j] /= factor;
            scale[i] *= factor;
        }
}

/* The unitary change of coordinates i and j that takes (first, second) to (r, 0). */
static void rotate(int n, Matrix a, Matrix basis, int i, int j, Pair first, Pair second)
{
    if (size_of(second) == 0) return;
    double size = size_of(first) + size_of(second);
    Pair c = first / size, s = second / size;
    double norm = 1 / sqrt(dot(c, c) + dot(s, s));
    c *= norm, s *= norm;
    for (int k = 0; k < n; k++) {
        Pair upper = a[i][k], lower = a[j][k];
        a[i][k] = times(conjugate(c), upper) + times(conjugate(s), lower);
        a[j][k] = times(c, lower) - times(s, upper);
    }
    for (int k = 0; k < 2 * n; k++) {
        Pair *row = k < n ? a[k] : basis[k - n], left = row[i], right = row[j];
        row[i] = times(left, c) + times(right, s);
        row[j] = times(right, conjugate(c)) - times(left, conjugate(s));
    }
}

/* The eigenvalue of the 2x2 block that ends at `last` which is nearer to its last entry. */
static Pair shift_of(Matrix a, int last)
{
    Pair half = (a[last - 1][last - 1] - a[last][last]) / 2;
    Pair product = times(a[last - 1][last], a[last][last - 1]);
    Pair away = square_root(times(half, half) + product);
    away = half + (dot(half, away) < 0 ? -away : away);
    return size_of(away) == 0 ? a[last][last] : a[last][last] - divided(product, away);
}

/* Make `a` triangular by shifted QR steps. Gives whether they converged. */
static bool triangulate(int n, Matrix a, Matrix basis)
{
    for (int j = 0; j < n - 2; j++)
        for (int i = j + 2; i < n; i++) {
            rotate(n, a, basis, j + 1, i, a[j + 1][j], a[i][j]);
            a[i][j] = (Pair){0, 0};
        }
    for (int last = n - 1, sweeps = 0; last > 0;) {
        int first = last;
        while (first > 0
            && !(size_of(a[first][first - 1])
                <= DBL_EPSILON / 2 * (size_of(a[first][first]) + size_of(a[first - 1][first - 1]))))
            first--;
        if (first > 0) a[first][first - 1] = (Pair){0, 0};
        if (first == last) {
            last--;
            continue;
        }
        if (++sweeps > MOST_SWEEPS) return false;
        rotate(n, a, basis, first, first + 1, a[first][first] - shift_of(a, last),
            a[first + 1][first]);
        for (int i = first + 1; i < last; i++) {
            rotate(n, a, basis, i, i + 1, a[i][i - 1], a[i + 1][i - 1]);
            a[i + 1][i - 1] = (Pair){0, 0};
        }
    }
    return true;
}

/* (matrix,) -> its eigenvalues, its eigenvectors, and the least distance of an eigenvalue from
 * another one or from the real axis. That is negative if they were not found. */
PyObject *eigen(Call *call, PyObject *const *args)
{
    Matrix a, basis = {{{0}}}, vectors = {{{0}}};
    double scale[LARGEST];
    int n = read_matrix(call, args[0], 0, a);
    require(call, call->size == n * n, "the matrix is not square");
    double *found = result(call, NPY_CDOUBLE, n, 0, 0);
    if (call->failed) return finish(call);
    for (int i = 0; i < n; i++) basis[i][i][0] = 1;
    balance(n, a, scale);
    double gap = triangulate(n, a, basis) ? INFINITY : -1;
    for (int k = 0; k < n; k++) {
        found[2 * k] = a[k][k][0], found[2 * k + 1] = a[k][k][1];
        gap = fmin(gap, fabs(a[k][k][1]));
        Pair own[LARGEST] = {{0}};
        own[k][0] = 1;
        for (int i = k - 1; i >= 0; i--) {
            for (int j = i + 1; j <= k; j++) own[i] += times(a[i][j], own[j]);
            own[i] = divided(own[i], a[k][k] - a[i][i]);
            gap = fmin(gap, size_of(a[k][k] - a[i][i]));
        }
        for (int i = 0; i < n; i++)
            for (int j = 0; j <= k; j++) vectors[i][k] += scale[i] * times(basis[i][j], own[j]);
    }
    result_matrix(call, vectors, n, n);
    result_number(call, gap);
    return finish(call);
}

/* (matrix, columns) -> the solutions, and the size of the determinant. */
PyObject *solve(Call *call, PyObject *const *args)
{
    Matrix a, b;
    int n = read_matrix(call, args[0], 0, a);
    require(call, call->size == n * n, "the matrix is not square");
    int m = read_matrix(call, args[1], n, b);
    double determinant = 1;
    for (int j = 0; !call->failed && j < n; j++) {
        int best = j;
        for (int i = j + 1; i < n; i++)
            if (size_of(a[i][j]) > size_of(a[best][j])) best = i;
        Pair pivot = a[best][j];
        if (determinant != 0) determinant *= hypot(pivot[0], pivot[1]);
        for (int k = n + m - 1; k >= j; k--) { /* the columns of a, then those of b */
            Pair(*side)[LARGEST] = k < n ? a : b;
            int column = k < n ? k : k - n;
            Pair top = divided(side[best][column], pivot);
            side[best][column] = side[j][column], side[j][column] = top;
        }
        for (int i = 0; i < n; i++) {
            Pair factor = i == j ? (Pair){0, 0} : a[i][j];
            for (int k = j; k < n; k++) a[i][k] -= times(factor, a[j][k]);
            for (int k = 0; k < m; k++) b[i][k] -= times(factor, b[j][k]);
        }
    }
    result_matrix(call, b, n, m);
    result_number(call, determinant);
    return finish(call);
}
