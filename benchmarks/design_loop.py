"""A new equilibrium after one quadrupole has changed: radint beside Bmad, in CPU time.

    micromamba create -p PREFIX -c conda-forge bmad
    OMP_NUM_THREADS=1 python benchmarks/design_loop.py LATTICES PREFIX

Tao runs in this process, with its default steps. It starts from its last orbit and keeps the maps
inside unchanged magnets; radint keeps nothing. The codes take turns, so each finds a cold cache.
"""

import ctypes
import re
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

if len(sys.argv) != 3:
    sys.exit(__doc__)
LIBRARY = ctypes.CDLL(f"{sys.argv[2]}/lib/libtao.so")  # before anything loads another libssl
LIBRARY.tao_c_out_io_buffer_get_line.restype = ctypes.c_char_p

# ruff: noqa: E402
import at
import numpy as np
from measuring import MACHINE_DATA, machine, madx_session, print_table

import radint
from radint.engine import frames, kernel

#: With this datum, each change of an element makes Tao solve the envelope and the integrals.
EMITTANCE_DATUM = (
    "&tao_d2_data d2_data%name = 'ring', n_d1_data = 1 /\n&tao_d1_data ix_d1_data = 1, "
    "d1_data%name = 'a', datum(1)%data_type = 'emit.a', datum(1)%weight = 1 /\n"
)


def tao(text, function=LIBRARY.tao_c_command):
    function(text.encode())
    lines = range(1, LIBRARY.tao_c_out_io_buffer_num_lines() + 1)
    answer = b"\n".join(map(LIBRARY.tao_c_out_io_buffer_get_line, lines)).decode()
    LIBRARY.tao_c_out_io_buffer_reset()
    if "[ERROR" in answer or "[FATAL" in answer:
        raise RuntimeError(f"{text}\n{answer}")
    return answer


def magnet(lattice, row, roll, offset):
    """Bmad's kind of one element, and its attributes."""
    length, angle, fields = lattice.length[row], lattice.angle[row], lattice.multipoles[row].copy()
    if lattice.rf_voltage[row]:
        wave = {"voltage": lattice.rf_voltage[row], "rf_frequency": lattice.rf_frequency[row]}
        return "rfcavity", {"l": length, **wave}
    if not (angle or fields.any()):
        return ("drift", {"l": length}) if length else ("marker", {})
    kick, fields[0] = -np.conj(fields[0]) * np.exp(1j * roll), 0
    kind = "sbend" if angle else "quadrupole" if fields[1] else "sextupole"
    given = {"l": length, "x_offset": offset[0], "y_offset": offset[1]}
    given |= {"hkick": kick.real, "vkick": kick.imag, "ref_tilt" if angle else "tilt": roll}
    if angle:
        given |= {
            "angle": angle,
            "e1": lattice.edge_angle[row, 0],
            "e2": lattice.edge_angle[row, 1],
        }
    if length and (order := 2 if kind == "sextupole" else 1) < len(fields):
        given[f"k{order}"], fields.real[order] = order * fields[order].real / length, 0
    for order, field in enumerate(fields):
        given |= {f"b{order}": field.real, f"a{order}": field.imag}
    return f"{kind}, scale_multipoles = F", given


def for_bmad(lattice):
    """The plainest file that holds these rings: shifts, rolls and kicks at the ends.

    ``radint.to_bmad`` also keeps the finer models of the magnets, which would slow Bmad down.
    """
    elements, entry, leave = {}, lattice.column("entry"), lattice.column("exit")

    def add_if_any(name, kind, **given):
        if max(map(abs, given.values())) > 1e-12:
            elements[name] = kind, given

    for row, roll in enumerate(frames.roll_of(entry)):
        x, px, y, py = np.linalg.solve(entry[row, :4, :4], entry[row, :4, 6])
        x_after, px_after, y_after, py_after = leave[row, :4, 6]
        add_if_any(f"before{row}", "ab_multipole", b0=-px, a0=py)
        elements[f"e{row}"] = magnet(lattice, row, roll, (-x, -y))
        add_if_any(f"step{row}", "patch", x_offset=-x - x_after, y_offset=-y - y_after)
        add_if_any(f"after{row}", "ab_multipole", b0=-px_after, a0=py_after)
    text = f"parameter[geometry] = closed\nparameter[e_tot] = {lattice.energy}\n"
    for name, (kind, given) in elements.items():
        settings = "".join(
            f",\n  {key} = {float(value)!r}" for key, value in given.items() if value
        )
        text += f"{name}: {kind}{settings}\n"
    return text + "ring: line = (\n" + ",\n".join(elements) + ")\nuse, ring\n"


def milliseconds(function, *args, **options):
    start = time.process_time()
    function(*args, **options)
    return 1e3 * (time.process_time() - start)


def one_round(lattice, ring, method, row, strength):
    """The times of Bmad, and of radint from a Lattice and from a pyAT ring."""
    gradient = strength / lattice.length[row]
    changing = milliseconds(tao, f"set element e{row} k1 = {gradient:.17g}")
    integrals = milliseconds(tao, "show radiation_integrals")
    times = [changing + integrals if method == "integrals" else changing - integrals]
    times.append(
        milliseconds(
            lambda: radint.equilibrium(lattice.with_multipole([row], 1, strength), method=method)
        )
    )
    if ring is not None:
        ring[row].PolynomB[1] = gradient
        times.append(milliseconds(radint.equilibrium, ring, method=method))
    return times


def table_row(case, lattice, ring, method, rounds):
    for switch in ("global rf_on", "bmad_com radiation_damping_on", "global rad_int_user_calc_on"):
        tao(f"set {switch} = {'T' if method == 'envelope' else 'F'}")
    row = int(lattice.select("kind:quadrupole")[0])
    strengths = lattice.multipoles[row, 1].real * np.resize([1.0001, 0.9999, 1.0], rounds)
    times = [one_round(lattice, ring, method, row, strength) for strength in strengths]
    bmad, *ours = map(statistics.median, zip(*times, strict=True))
    shown = tao("show radiation_integrals" if method == "integrals" else "show universe")
    emittance = float(re.search(r"Emittance\s+(\S+)", shown)[1])
    assert abs(emittance / radint.equilibrium(lattice, method=method).emittance_a - 1) < 0.03
    with kernel.switched_off():
        in_numpy = min(milliseconds(radint.equilibrium, lattice, method=method) for _ in range(5))
    return [
        f"{case}, {method}",
        f"{bmad:.3g}",
        ", ".join(f"{each:.2g}" for each in ours),
        ", ".join(f"{bmad / each:.1f}" for each in ours),
        f"{in_numpy:.3g}",
    ]


def cases():
    for name, rounds in (("hmba.mat", 201), ("err.mat", 15)):
        ring = at.load_lattice(MACHINE_DATA / name)
        yield f"`{name}`", radint.read_lattice(ring), ring, ("integrals", "envelope"), rounds
    with madx_session(Path(sys.argv[1]), "sls2 corrector") as madx:
        lattice = radint.read_lattice(madx)
    yield "SLS 2.0 with one corrector", lattice, None, ("integrals",), 15


def rows(folder):
    (folder / "tao.init").write_text(EMITTANCE_DATUM)
    for number, (case, lattice, ring, methods, rounds) in enumerate(cases()):
        (path := folder / f"ring{number}.bmad").write_text(for_bmad(lattice))
        options = f"-noplot -init {folder / 'tao.init'} -lat {path}"
        if number:
            tao(f"reinit tao -clear {options}")
        else:
            tao(options, LIBRARY.tao_c_init_tao)
        yield from (table_row(case, lattice, ring, method, rounds) for method in methods)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{machine()}; {kernel.description()}")
    head = ["job", "Bmad [ms]", "radint from a `Lattice`, a pyAT ring [ms]", "times Bmad's speed"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table([*head, "NumPy only [ms]"], rows(Path(scratch)))
