/* The two kinds of number in the formulas. Both are vectors to the compiler, so that sums and
 * products with a double are written as usual, and each takes a few instructions.
 */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* A loop that is compiled for several processors; the loader takes the best that can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(ONE_PROCESSOR)
#define LOOP static __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define LOOP static
#endif

INLINE double square(double a) { return a * a; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double ratio(double a, double b) { return b == 0 ? 0 : a / b; }

/* A transverse vector, which is also the complex number x + iy. */
typedef double Pair __attribute__((vector_size(16)));

INLINE double dot(Pair a, Pair b) { return a[0] * b[0] + a[1] * b[1]; }
INLINE double cross(Pair a, Pair b) { return a[0] * b[1] - a[1] * b[0]; }
INLINE double modulus(Pair a) { return sqrt(dot(a, a)); }
INLINE bool is_zero(Pair a) { return a[0] == 0 && a[1] == 0; }
INLINE Pair times_i(Pair a) { return (Pair){-a[1], a[0]}; }
INLINE Pair conjugate(Pair a) { return a * (Pair){1, -1}; }
INLINE Pair times(Pair a, Pair b) { return a[0] * b + a[1] * times_i(b); }

/* A quantity with its derivatives: by x, x', y, y', ln p and the path at the start, then its
 * value. The derivatives of a coordinate are thus a row of the map. */
typedef double Dual __attribute__((vector_size(64)));

enum { X, U, Y, V, MOMENTUM, PATH, VALUE };

#define ONE ((Dual){0, 0, 0, 0, 0, 0, 1, 0})
#define LOG_P ((Dual){0, 0, 0, 0, 1, 0, 0, 0})

INLINE Dual derivatives(Dual a) { return a * (Dual){1, 1, 1, 1, 1, 1, 0, 0}; }

INLINE Dual unit(int lane)
{
    static const Dual units[8] = {{1}, {0, 1}, {0, 0, 1}, {0, 0, 0, 1}, {0, 0, 0, 0, 1},
        {0, 0, 0, 0, 0, 1}, {0, 0, 0, 0, 0, 0, 1}, {0, 0, 0, 0, 0, 0, 0, 1}};
    return units[lane];
}

/* A function of `a` that has this value and this slope. */
INLINE Dual chain(Dual a, double value, double slope)
{
    return value * ONE + slope * derivatives(a);
}

INLINE Dual mul(Dual a, Dual b) { return a[VALUE] * b + b[VALUE] * derivatives(a); }
INLINE Dual mul3(Dual a, Dual b, Dual c) { return mul(mul(a, b), c); }
INLINE Dual sq(Dual a) { return mul(a, a); }

INLINE Dual inverse(Dual a)
{
    double value = 1 / a[VALUE];
    return chain(a, value, -value * value);
}

INLINE Dual over(Dual a, Dual b) { return mul(a, inverse(b)); }

INLINE Dual root(Dual a)
{
    double value = sqrt(a[VALUE]);
    return chain(a, value, 0.5 / value);
}

INLINE Dual tangent(Dual a)
{
    double value = tan(a[VALUE]);
    return chain(a, value, 1 + value * value);
}

INLINE Dual loaded(const double *from, int count)
{
    Dual row = {0};
    for (int n = 0; n < count; n++) row += from[n] * unit(n);
    return row;
}

INLINE void store(double *to, Dual row, int count) { memcpy(to, &row, (size_t)count * sizeof *to); }
