"""Files as people save them, and seeded fuzzing of the parsing that is radint's own."""

import contextlib
import gzip
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radint
from radint.adapters.common.files import InputFile
from radint.adapters.common.registry import formats
from radint.adapters.madx.scripts.staging import Staging, statements
from radint.adapters.madx.tables.twiss_table import SELECT_LINE
from radint.adapters.sources import format_of
from radint.cli import values
from radint.engine.units import parse_energy
from support import madx as mad
from support import rings
from support.checks import assert_same_ring, close

SAVED_AS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1 and CRLF": lambda text: text.replace("\n", "\r\n").encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
}
fuzz = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """The text of one ring in each format, with a comment where the format has them."""
    folder = tmp_path_factory.mktemp("clean")
    for suffix in ("m", "json", "repr", "mat"):
        rings.pyat_ring().save(folder / f"ring.{suffix}")
    with mad.session(mad.RING, mad.BEAM, mad.USE, SELECT_LINE) as madx:
        madx.twiss(file=str(folder / "ring.tfs"))
    texts = {kind: (folder / f"ring.{kind}").read_text() for kind in ("m", "json", "repr", "tfs")}
    texts["m"] = "% Böge's ring, µm\n" + texts["m"]
    return folder, texts | {"madx": "! Böge's ring, µm\n" + mad.RING + mad.BEAM}


@pytest.mark.parametrize("kind", ["madx", "tfs", "m", "json", "repr"])
@pytest.mark.parametrize("how", SAVED_AS)
def test_text_files_in_any_encoding_under_any_name(clean, kind, how, tmp_path):
    path = tmp_path / "réseau à 2 GeV" / ("RING" if how == "BOM" else f"Ring.{kind.upper()}")
    path.parent.mkdir()
    path.write_bytes(SAVED_AS[how](clean[1][kind]))
    # MAD-X writes ten digits, and has an older electron mass.
    assert_same_ring(radint.equilibrium(path), radint.equilibrium(rings.pyat_ring()), 1e-7)


def test_a_packed_mat_file_without_an_extension(clean, tmp_path):
    (tmp_path / "ring").write_bytes(gzip.compress((clean[0] / "ring.mat").read_bytes()))
    assert_same_ring(radint.equilibrium(tmp_path / "ring"), radint.equilibrium(rings.pyat_ring()))


@fuzz
@given(
    st.text() | st.from_regex(r"\s?[-+]?\d{0,3}\.?\d{0,2}(e-?\d{1,4})? ?[kMGT]?eV", fullmatch=True)
)
def test_an_energy_is_read_or_refused(text):
    with contextlib.suppress(radint.InputError):
        assert radint.ELECTRON.mass < parse_energy(text) < 1e18


@fuzz
@given(st.binary() | st.sampled_from([b"\x1f\x8b", b"\xff\xfe", b"@ ", b"{"]).flatmap(
    lambda head: st.binary().map(lambda rest: head + rest)
))  # fmt: skip
def test_any_bytes_get_a_format_or_a_message(content):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(radint.InputError):
        (path := Path(folder, "file")).write_bytes(content)
        found = format_of(InputFile.read(path))
        assert found is None or found in formats()
        assert radint.read_lattice(path) is None, "random bytes are no lattice"


WORDS = (
    "; { } call file= \" ' ! /* */ // \n stop return if(a) else chdir dir= .. / x , : line= ( ) é"
)


@fuzz
@given(st.lists(st.sampled_from([*WORDS.split(" "), " "]), max_size=30).map("".join))
def test_any_script_is_staged_inside_its_folder_or_refused(text):
    if not set(text) & set("!/"):
        assert "".join(part + delimiter for part, delimiter, _ in statements(text)) == text
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(radint.InputError):
        name = Staging(Path(folder)).add(InputFile(Path(folder, "x.madx"), text.encode(), ""))
        assert Path(folder, name).parent == Path(folder)
        assert Path(folder, name).is_file()


@fuzz
@given(st.data())
def test_a_damaged_table_gives_the_same_ring_or_a_message(clean, data):
    text = clean[1]["tfs"]
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.sampled_from([0, 1, 20, 3000, len(text)]))
    patch = data.draw(st.sampled_from(["", " ", "\n", '"', "nan", "x", "@", "*", "1e999"]))
    path = mad.write(clean[0] / "damaged.tfs", text[:start], patch, text[end:])
    with contextlib.suppress(radint.RadintError):
        found = radint.equilibrium(path, "1.5GeV")
        assert found.tune_a % 1 == close(radint.equilibrium(rings.pyat_ring()).tune_a % 1, 1e-3)


@fuzz
@given(st.text("dxy=.,e-1 naif*:cut") | st.text())
def test_option_values_are_read_or_refused(text):
    with contextlib.suppress(radint.InputError):
        assert all(type(number) is float for number in values.assignments(text).values())
    with contextlib.suppress(radint.InputError):
        assert (values.error_family(text).sigmas >= 0).all()
