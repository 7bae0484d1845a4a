/* The damping and the diffusion of the envelope; see radiation/envelope/emission.py. */
#pragma once

#include "../lattice.h"

/* The fields of an Emitter. The sums are added to those that it has. */
typedef struct {
    Index count, each; /* of slices; 1 if each has scales of its own, else 0 */
    const double *slip, *slip_rates, *per_i2, *photon_size;
    const Index *group;
    double *sums, *loss;
} Emitter;

/* Each coordinate of the jump times the loss's derivatives and the loss, and times the noise. */
typedef struct {
    Dual damping[6], noise[6];
} Emitted;

static inline Emitter read_emitter(Call *call, PyObject *source, const Line *line)
{
    Emitter emitter = {.count = line->count};
    emitter.slip = DOUBLES(OF(OF(source, "form"), "slip"), line->count + 1);
    emitter.slip_rates = DOUBLES(OF(OF(source, "form"), "slip_rates"), 2 * line->count);
    emitter.per_i2 = DOUBLES(OF(source, "per_i2"), ANY_SIZE);
    emitter.each = call->size != 1;
    require(call, !emitter.each || call->size == line->count, "one scale, or one for each slice");
    emitter.photon_size = DOUBLES(OF(source, "photon_size"), call->size);
    emitter.loss = in_place(call, OF(source, "loss"), line->count);
    emitter.sums = in_place(call, OF(source, "sums"), ANY_SIZE);
    emitter.group = indices(call, OF(source, "group"), line->lattice.count, call->size / 72);
    return emitter;
}

INLINE double slip_inside(const Emitter *emitter, Index row, double place)
{
    double start = emitter->slip[row], growth = emitter->slip[row + 1] - start, rest = 1 - place;
    double first = emitter->slip_rates[row] - growth;
    double last = emitter->slip_rates[emitter->count + row] - growth;
    return start + place * (growth + rest * (rest * first - place * last));
}

/* One sample, with its I2, the derivatives of that by w, and the modes' dispersion amplitudes. */
INLINE void emit(Emitted *sums, const Emitter *emitter, Index row, double place, double h,
    double i2, Dual gradient, Dual area)
{
    double per_i2 = emitter->per_i2[emitter->each * row], loss = per_i2 * i2;
    Dual jump = {area[1], -area[0], area[3], -area[2], 1, -slip_inside(emitter, row, place)};
    Dual damping = per_i2 * gradient + loss * (LOG_P + unit(PATH));
    Dual noise = emitter->photon_size[emitter->each * row] * h * loss * jump;
    for (int i = 0; i < 6; i++) {
        sums->damping[i] += jump[i] * damping;
        sums->noise[i] += jump[i] * noise;
    }
    emitter->loss[row] += loss;
}

INLINE void add_to_group(const Emitter *emitter, Index n, const Emitted *sums)
{
    for (int i = 0; i < 6; i++) {
        double *row = emitter->sums + 72 * emitter->group[n] + 12 * i;
        for (int j = 0; j < 5; j++) row[j] += sums->damping[i][j];
        for (int j = 0; j < 6; j++) row[5 + j] += sums->noise[i][j];
        row[11] += sums->damping[i][PATH];
    }
}
