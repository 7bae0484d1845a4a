"""Recognising and reading OPA's files, and setting their variables."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice

from ..common.files import InputFile
from ..common.origin import Origin
from ..common.registry import Format, Framework
from ..common.settings import Settings, Variables, differing, named
from ..common.source import Request, Source
from .convert import to_lattice
from .deck import Deck


@dataclass(frozen=True)
class OpaFile(Origin):
    """The text of a file, and the segment that was asked for."""

    text: str
    sequence: str | None

    @contextlib.contextmanager
    def variables(self, names: Sequence[str], energy: float) -> Iterator[Variables]:
        known = {name.lower(): value for name, value in Deck(self.text).variables.items()}
        wanted = [name.lower() for name in names]
        chosen = named(
            wanted, list(known), "the file has no variable", "define it above the elements"
        )

        def lattice_at(values: Mapping[str, float]) -> Lattice:
            deck = Deck(self.text, {name.upper(): value for name, value in values.items()})
            return to_lattice(deck, energy, self.sequence)

        yield Variables({name: known[name] for name in chosen}, list(chosen.values()), lattice_at)

    def settings(self, before: Lattice, after: Lattice, values: Mapping[str, float]) -> Settings:
        """The file with the new values of its variables."""
        if differing(before, after).any():
            raise InputError(
                "radint writes only variables into an OPA file; vary one that the element uses, "
                "as in k = kqf, or take the values from the table"
            )
        text, spans = self.text, Deck(self.text).spans
        for name in sorted(values, key=lambda name: spans[name.upper()], reverse=True):
            start, end = spans[name.upper()]
            text = f"{text[:start]}{name} = {float(values[name])!r}{text[end:]}"
        return Settings(text, (".opa",), lambda path: path.write_text(text, encoding="utf-8"))


def _fits(file: InputFile) -> bool:
    """By its bends; or by its name, unless it is written in MAD's language."""
    if file.has_line(r"(?:.*;[ \t]*)?[\w.-]+[ \t]*:\s*(?:bending|combined)\s*,"):
        return True
    like_mad = r"[\w.]+[ \t]*(?::=|:[ \t]*(?:sequence\b|line[ \t]*=))"
    return file.suffix == ".opa" and not file.has_line(like_mad)


def _read(file: InputFile, asked: Request) -> Source:
    lattice = to_lattice(Deck(file.text), asked.energy, asked.sequence)
    return Source(lattice, file.path.name, OpaFile(file.text, asked.sequence), (file,))


# Tracy's language is much like it, and is told by its own words first.
FRAMEWORK = Framework("OPA", (Format(".opa", _read, _fits, rank=25),))
