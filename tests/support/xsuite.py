"""Small Xsuite lines, and Xsuite's own answers, taken straight from its tracking."""

import numpy as np
import xtrack as xt

ENERGY = 3e9
#: So many kicks of high order that a body is tracked to rounding.
CONVERGED = {"integrator": "yoshida-6", "num_multipole_kicks": 210}
#: A bend without gradient needs no kicks in this model, so it tracks fast.
EXACT_BODY = {"model": "bend-kick-bend", "num_multipole_kicks": 1}
COORDINATES = ("x", "px", "y", "py", "delta")


def electron(energy=ENERGY):
    return xt.Particles(mass0=xt.ELECTRON_MASS_EV, q0=-1, energy0=energy)


def line_of(*elements, energy=ENERGY):
    return xt.Line(elements=list(elements), particle_ref=electron(energy))


def sliced(line, slices, mode, only=None):
    """The line, with its thick elements or those of one class in so many slices."""
    scheme = xt.Teapot(slices) if mode == "thin" else xt.Uniform(slices, mode="thick")
    strategies = [xt.Strategy(scheme)]
    if only is not None:
        strategies = [xt.Strategy(None), xt.Strategy(scheme, element_type=only)]
    line.slice_thick_elements(strategies, with_progress=False)
    return line


def tracked(line, start, step=1e-6):
    """From ``(x, px, y, py, delta)``: the orbit at the end, the 4x5 map, and the extra path."""
    probes = start[:, None] + step * np.hstack([np.zeros((5, 1)), np.eye(5), -np.eye(5)])
    particles = line.particle_ref
    particles = xt.Particles(
        mass0=particles.mass0,
        q0=particles.q0,
        p0c=particles.p0c[0],
        **dict(zip(COORDINATES, probes, strict=True)),
    )
    line.track(particles)
    assert (particles.state > 0).all()
    ends = np.array([getattr(particles, name) for name in COORDINATES[:4]])
    length = line.get_length()
    path = (length - particles.zeta[0]) * particles.rvv[0] - length
    return ends[:, 0], (ends[:, 1:6] - ends[:, 6:]) / (2 * step), path


def fodo_ring(*extra, cells=8, voltage=0.0):
    """A small ring with the variables kf, kd and skew; ``extra`` elements stand at its end."""
    elements, names = {"d": xt.Drift(length=0.3)}, []
    for n in range(cells):
        elements[f"qf{n}"], elements[f"qd{n}"] = (
            xt.Quadrupole(length=0.3),
            xt.Quadrupole(length=0.3),
        )
        elements[f"s{n}"] = xt.Sextupole(length=0.1, k2=4.0, integrator="yoshida-6")
        for half in "ab":
            elements[f"b{n}{half}"] = xt.Bend(length=1.0, angle=np.pi / cells, **EXACT_BODY)
        names += [f"qf{n}", f"s{n}", "d", f"b{n}a", "d", f"qd{n}", "d", f"b{n}b", "d"]
    last = {
        "sq": xt.Multipole(ksl=[0, 0]),
        "rf": xt.Cavity(voltage=voltage, harmonic=60, phase=np.pi),
    }
    last |= {f"extra{number}": element for number, element in enumerate(extra)}
    env = xt.Environment(element_dict=elements | last)
    env.vars.update({"kf": 2.3, "kd": -2.2, "skew": 0.0})
    for n in range(cells):
        env.ref[f"qf{n}"].k1, env.ref[f"qd{n}"].k1 = env.ref["kf"], env.ref["kd"]
    env.ref["sq"].ksl[1] = env.ref["skew"]
    env["ring"] = line = xt.Line(env=env, element_names=[*names, *last])
    line.particle_ref = electron(1e9)
    return line
