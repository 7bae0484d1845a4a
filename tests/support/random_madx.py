"""Seeded MAD-X rings that hold every modelled element and attribute, with errors."""

import numpy as np

from .rings import CELLS

ANGLE = "pi/8"
KF, KD = 1.8, -1.1


def _attributes(random, size, **sigmas):
    return "".join(f", {key}={size * random.normal(0, sigma)!r}" for key, sigma in sigmas.items())


def _bend(random, size):
    """An SBEND or an RBEND, whose faces are near those of a sector."""
    keyword, turn = random.choice([("sbend", "0"), ("rbend", f"{ANGLE} / 2")])
    e1, e2 = (f"{angle} - {turn}" for angle in random.normal(0, 0.03, 2))
    faces = f", e1={e1}, e2={e2}" + _attributes(random, 1, h1=1, h2=1, k2=0.3)
    errors = _attributes(random, size, tilt=1e-3, ktap=5e-5)
    field = f"(1 + {size * 5e-5}) * {ANGLE} / 1.5"
    extra = random.choice(
        ["", ", fintx=0.8", ", kill_ent_fringe", ", kill_exi_fringe", f", k0={field}"]
    )
    return f"{keyword}, l=1.5, angle={ANGLE}, k1=-0.05, hgap=0.02, fint=0.5{faces}{errors}{extra}"


def _others(random, size):
    """One of each element that is neither a bend nor a quadrupole; none has a length over 0.1 m."""

    def drawn(**sigmas):
        return _attributes(random, size, **sigmas)

    thin = (size * random.normal(0, 3e-3, 2)).tolist()
    return [
        "hkicker, l=0.1" + drawn(kick=5e-5, tilt=0.1),
        "vkicker, lrad=0.1" + drawn(kick=5e-5),
        "kicker" + drawn(hkick=5e-5, vkick=5e-5, tilt=0.1),
        "tkicker, l=0.1" + drawn(hkick=5e-5, vkick=5e-5),
        "elseparator, l=0.1" + drawn(ex=0.3, ey=0.3, tilt=0.1),
        "solenoid, l=0.1, rot_start=0.05" + drawn(ks=0.1) + ", xtilt=1e-3",
        f"solenoid, ks={size * 0.1}, ksi={size * 0.01}",
        f"multipole, knl={{0, {thin[0]}, 0.3, 10}}, ksl={{0, {thin[1]}, 0.2}}" + drawn(ktap=0.01),
        "multipole, knl={0.002}, lrad=0.1",
        "dipedge, h=0.1, e1=0.05, hgap=0.02, fint=0.5" + drawn(tilt=0.1),
        "octupole, l=0.1, k3=50, k3s=20" + drawn(tilt=0.1, ktap=0.01),
        "srotation" + drawn(angle=1e-3),
        "xrotation" + drawn(angle=5e-5),
        "yrotation" + drawn(angle=5e-5),
        "translation" + drawn(dx=5e-5, dy=5e-5, ds=1e-3),
        "matrix, rm21=0.01, tm211=-0.2, tm233=0.2, tm413=0.2, tm431=0.2" + drawn(kick4=5e-5),
    ]


def random_script(seed, size=1.0):
    """A ring in use, without RF; ``size`` scales all that drives an orbit or couples the planes."""
    random = np.random.default_rng(seed)
    others, lines, names = iter(_others(random, size)), [], []
    for cell in range(CELLS):
        for half, (k1, k2) in enumerate([(KF, 1), (KD, -1)]):
            n = 2 * cell + half
            errors = _attributes(random, size, k1s=2e-3, tilt=1e-3, ktap=1e-3, dx=2e-5)
            lines += [
                f"q{n}: quadrupole, l=0.3, k1={k1}{errors};",
                f"s{n}: sextupole, l=0.1, k2={k2}{_attributes(random, size, k2s=0.1, tilt=0.01)};",
                f"b{n}: {_bend(random, size)};",
                f"o{n}: {next(others)};",
            ]
            names += [f"q{n}", f"s{n}", f"o{n}", "d1", f"b{n}", "d2"]
    shift = f"{size * 5e-5} * gauss()"
    placed = ", ".join(f"{axis} := {shift}" for axis in "dx dy ds dphi dtheta dpsi".split())
    return "\n".join(
        [
            "option, -rbarc; d1: drift, l=0.4; d2: drift, l=0.3;",
            *lines,
            f"ring: line=({', '.join(names)});",
            f"beam, particle=electron, energy=1.5; use, sequence=ring; eoption, seed={seed + 1};",
            'select, flag=error, clear; select, flag=error, pattern="^[qsb][0-9]";',
            f"ealign, {placed};",
            "select, flag=error, clear; select, flag=error, class=quadrupole;",
            f"efcomp, dkn := {{0, 10 * {shift}}}, dks := {{0, 10 * {shift}}};",
            'select, flag=error, clear; select, flag=error, pattern="^b[0-9]";',
            f"efcomp, dkn := {{{shift}, 10 * {shift}, 0.1 * gauss()}};",
        ]
    )
