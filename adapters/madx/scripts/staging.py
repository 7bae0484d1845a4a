"""Running MAD-X scripts so that they neither end MAD-X nor write over the user's files.

MAD-X runs plain copies of the scripts in a scratch folder. In the copies, every file that is read
has its full path, every file that is written lies in the scratch folder, and a closing STOP is
gone. All else is MAD-X's to interpret.
"""

import contextlib
import glob
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from radint.engine.errors import InputError

from ...common.files import InputFile, is_file
from ...common.protected import protect
from ..sessions.process import Process
from .facts import ScriptFacts
from .macros import ANY_NUMBER, Macros
from .syntax import FILE, command_of, is_read, statements, with_file_key

_REDIRECTORS = {"assign", "copyfile", "renamefile"}
_ENDINGS = {"stop", "exit", "quit"}
#: A STOP inside a block sets this variable, and the rest of the script is called only without it.
_STOPPED = "radint_stopped"
_NEW_STATEMENT = re.compile(r"\s*(?!else(?:if)?\b)[a-z]", re.IGNORECASE)
_DEEPEST_CALL = 20
#: How much text [characters] of expanded macros is searched; recursion may make it endless.
_MOST_FORESEEN = 20_000_000


@dataclass
class Staging:
    """Copies of scripts in a scratch folder, and what was seen in them."""

    folder: Path
    files: list[InputFile] = field(default_factory=list)  #: every script, the called ones too
    read: set[Path] = field(default_factory=set)  #: every file that a script reads
    facts: ScriptFacts = field(default_factory=ScriptFacts)
    _macros: Macros = field(default_factory=Macros)
    _foreseen: int = 0
    _stops_in_block: bool = False
    _calls_in_blocks: int = 0  #: how many of the CALLs that led to this script stand in braces
    _written: dict[str, str] = field(default_factory=dict)
    _folders: list[Path] = field(default_factory=list)

    def add(self, file: InputFile) -> str:
        """Stage a script with all that it calls; return the name of its copy."""
        self._folders = [file.path.absolute().parent, Path.cwd()]
        return self._stage(file, 0)[0]

    def _stage(self, file: InputFile, level: int) -> tuple[str, bool]:
        """The name of the copy, and whether the script ends the whole run."""
        if level > _DEEPEST_CALL:
            raise InputError(
                f"{file.path}: CALLs nest more than {_DEEPEST_CALL} deep; does it call itself?"
            )
        self.files.append(file)
        name = f"{len(self.files)}_{re.sub(r'[^a-z0-9.]', '_', file.path.name.lower())[-30:]}"
        pieces: list[list[str]] = [[]]
        stopped = may_have_stopped = False
        for text, delimiter, depth in statements(file.text):
            command = command_of(text, delimiter)
            if depth == 0 and command in {*_ENDINGS, "return"}:
                stopped = command != "return"
                break
            if not delimiter and (text.strip() or depth > 0):
                raise InputError(
                    f"{file.path}: it ends inside a statement ({' '.join(text.split())[-40:]!r}); "
                    "is it cut off, or is a ';' or '}' missing?"
                )
            if not self._macros.note(text, delimiter, depth) and command == "exec":
                self._foresee(self._macros.expand(text), 0)
            if may_have_stopped and depth == 0 and _NEW_STATEMENT.match(text):
                pieces[-1].append(f'if ({_STOPPED} == 0) {{ call, file="{name}.{len(pieces)}"; }};')
                pieces.append([])
                may_have_stopped = False
            if command in _ENDINGS:
                text, self._stops_in_block = f"{_STOPPED} = 1; return", True
            elif command:
                text, stopped = self._with_paths(command, text, file, level, depth > 0)
            if stopped and depth > 0:
                text, stopped, self._stops_in_block = f"{text}; {_STOPPED} = 1", False, True
            may_have_stopped |= self._stops_in_block and command in {*_ENDINGS, "call", "exec"}
            self.facts.note(command, text)
            is_unsure = depth > 0 or self._calls_in_blocks > 0 or self._stops_in_block
            self.facts.redefinitions.note(command, text, is_unsure)
            pieces[-1].append(text + delimiter)
            if stopped:
                break
        for number, piece in enumerate(pieces):
            path = self.folder / f"{name}.{number}"
            path.write_text("".join(piece) + "\n", errors="surrogateescape")
        return f"{name}.0", stopped

    def _with_paths(
        self, command: str, text: str, file: InputFile, level: int, in_block: bool
    ) -> tuple[str, bool]:
        """A command with its file names replaced, and whether it calls a script that stops."""
        stopped = False

        def replaced(match: re.Match[str]) -> str:
            nonlocal stopped
            key, given = match[1].lower(), match[2].strip("\"'")
            if key == "dir" and command == "chdir":
                self._folders.insert(0, self._folders[0] / given)
                given = "."
            elif is_read(command, key):
                given, stopped = self._to_read(command, given, file, level, in_block)
            elif key not in ("to", "dir", "echo") or command in _REDIRECTORS:
                given = given if given.lower() == "terminal" else self._to_write(given)
            else:
                return match[0]
            return f'{key}="{given}"'

        return FILE.sub(replaced, with_file_key(command, text)), stopped

    def _to_read(
        self, command: str, given: str, caller: InputFile, level: int, in_block: bool
    ) -> tuple[str, bool]:
        folders = [caller.path.absolute().parent, *self._folders]
        spellings = (given, given.replace("\\", "/"), given.lower())
        path = next((f / s for f in folders for s in spellings if is_file(f / s)), None)
        if path is not None:
            self.read.add(path)
        if given in self._written:
            if path is not None:  # the statement that writes it may never run
                shutil.copyfile(path, self.folder / self._written[given])
            return self._written[given], False
        if path is None:
            return self._by_macro(given, folders[0]) if in_block else given, False
        if command == "call":
            self._calls_in_blocks += in_block
            staged = self._stage(InputFile.read(path), level + 1)
            self._calls_in_blocks -= in_block
            return staged
        return str(path), False

    def _foresee(self, script: str, level: int) -> None:
        """Note the variables and the files of text that runs without a copy: a macro's body."""
        self._foreseen += len(script) + 100
        if level > _DEEPEST_CALL or self._foreseen > _MOST_FORESEEN:
            return
        for text, delimiter, depth in statements(script):
            command = command_of(text, delimiter)
            self.facts.note_names(command, text)
            if self._macros.note(text, delimiter, depth):
                continue
            if command == "exec":
                self._foresee(self._macros.expand(text), level + 1)
            for key, given in FILE.findall(with_file_key(command, text)):
                found = self._matching(given.strip("\"'")) if is_read(command, key.lower()) else []
                for path in set(found) - self.read:
                    self.read.add(path)
                    if command == "call":
                        self._foresee(_text_of(path), level + 1)

    def _matching(self, given: str) -> Iterator[Path]:
        """The files that a name may mean, with a number that is still open."""
        for folder in {*self._folders, *(file.path.absolute().parent for file in self.files)}:
            for spelling in {given, given.lower()}:
                pattern = glob.escape(str(folder / spelling)).replace(ANY_NUMBER, "[-0-9]*")
                yield from map(Path, glob.glob(pattern))  # noqa: PTH207  (Path.glob is relative)

    def _by_macro(self, given: str, folder: Path) -> str:
        """A name that a macro may complete, led to the script's folder through a link.

        The link's name has no letters, for MAD-X replaces a macro's arguments inside strings too.
        """
        link = "_" * len(self.files)
        with contextlib.suppress(OSError):
            (self.folder / link).symlink_to(folder, target_is_directory=True)
        return str(Path(link, given)) if (self.folder / link).exists() else given

    def _to_write(self, given: str) -> str:
        """A name in the scratch folder. A plain one stays, for macros may build it from parts."""
        is_plain = re.fullmatch(r"[\w$][\w.$-]*", given)
        tail = re.sub(r"[^A-Za-z0-9._$]", "_", given)[-40:]
        name = given if is_plain else f"out{len(self._written)}_{tail}"
        return self._written.setdefault(given, name)


def _text_of(path: Path) -> str:
    """A script's text. One that cannot be read is left for MAD-X to complain of."""
    try:
        return InputFile.read(path).text if is_file(path) else ""
    except InputError:
        return ""


def run_scripts(process: Process, files: Sequence[InputFile], energy: float | None) -> Staging:
    """Run scripts one after the other, after a BEAM so that they need none of their own."""
    staging = Staging(process.folder)
    process.run("beam;" if energy is None else f"beam, energy={energy / 1e9!r};", "BEAM")
    staging.facts.note("", f"{_STOPPED} = 0")
    for file in files:
        process.run(f'{_STOPPED} = 0; call, file="{staging.add(file)}";', str(file.path))
    protect(staging.read)
    staging.facts.redefinitions.use_again(process)
    return staging


def files_read_by(files: Sequence[InputFile]) -> set[Path]:
    """The files that scripts will call or read, found without running them."""
    with tempfile.TemporaryDirectory(prefix="radint-") as folder:
        staging = Staging(Path(folder))
        for file in files:
            staging.add(file)
    return staging.read
