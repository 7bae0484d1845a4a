/* The kicks of cavities and crab cavities; see radiation/envelope/cavities.py. */

#include "../call.h"
#include "../numbers.h"

/* The columns of `Cavities._settings`. */
enum { LENGTH, VOLTAGE, WAVE_NUMBER, PHASE, CRAB_X, CRAB_Y, CRAB_AXIS, SETTINGS };

typedef struct {
    double beta, energy, mass;
    bool balanced;
} Beam;

INLINE void drift(Dual *z, double length)
{
    z[X] += length * z[U];
    z[Y] += length * z[V];
    z[PATH] += length / 2 * (sq(z[U]) + sq(z[V]));
}

/* A thin kick at the centre, taken back to the entrance through a drift. */
INLINE void pass_cavity(Dual *z, const double *cavity, Beam beam)
{
    drift(z, cavity[LENGTH] / 2);
    Dual phase = cavity[PHASE] * ONE - cavity[WAVE_NUMBER] * z[PATH];
    double s = sin(phase[VALUE]), c = cos(phase[VALUE]);
    Dual sine = chain(phase, s, c), cosine = chain(phase, c, -s);
    Dual off_axis = cavity[CRAB_X] * z[X] + cavity[CRAB_Y] * z[Y] - cavity[CRAB_AXIS] * ONE;
    Dual gain = cavity[VOLTAGE] * sine + beam.beta * cavity[WAVE_NUMBER] * mul(off_axis, cosine);
    if (beam.balanced) gain = derivatives(gain);
    double p = beam.beta * beam.energy * exp(z[MOMENTUM][VALUE]);
    Dual momentum = chain(z[MOMENTUM], p, p), energy = root(sq(momentum) + square(beam.mass) * ONE);
    Dual rise = over(mul(gain, 2 * energy + gain), sq(momentum));
    Dual step = chain(rise, log1p(rise[VALUE]), 1 / (1 + rise[VALUE])) / 2;
    Dual shrink = chain(step, exp(-step[VALUE]), -exp(-step[VALUE]));
    z[U] = mul(z[U] + cavity[CRAB_X] * over(sine, momentum), shrink);
    z[V] = mul(z[V] + cavity[CRAB_Y] * over(sine, momentum), shrink);
    z[MOMENTUM] += step;
    drift(z, -cavity[LENGTH] / 2);
}

/* (settings, states, beta, energy, mass, balanced) -> the states after the kicks, and the maps. */
PyObject *cavity_kicks(Call *call, PyObject *const *args)
{
    const double *settings = DOUBLES(args[0], ANY_SIZE);
    Index count = call->size / SETTINGS;
    const double *states = DOUBLES(args[1], 6 * count);
    Beam beam = {number(call, args[2]), number(call, args[3]), number(call, args[4]),
        number(call, args[5]) != 0};
    double *leaving = NEW(count, 6, 0), *maps = NEW(count, 6, 6);
    for (Index n = 0; !call->failed && n < count; n++) {
        Dual z[6];
        for (int i = 0; i < 6; i++) z[i] = unit(i) + states[6 * n + i] * ONE;
        pass_cavity(z, settings + SETTINGS * n, beam);
        for (int i = 0; i < 6; i++) {
            leaving[6 * n + i] = z[i][VALUE];
            store(maps + 36 * n + 6 * i, z[i], 6);
        }
    }
    return finish(call);
}
