"""Running the tutorial. ``python -m support.manual`` writes its outputs and pictures anew."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[2] / "docs"
TUTORIAL = DOCS / "tutorial.md"
#: A block of Python, and the block that shows what it prints.
STEP = re.compile(r"(^```python\n(.*?)^```\n\n```text\n)(.*?)(?=^```)", re.MULTILINE | re.DOTALL)


def run_tutorial(folder):
    """What each step prints."""
    names, printed = {}, []
    matplotlib.use("agg")
    with contextlib.chdir(folder), matplotlib.rc_context({"savefig.dpi": 80}):
        for _, code, _ in STEP.findall(TUTORIAL.read_text()):
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(compile(code, TUTORIAL.name, "exec"), names)
            printed.append(re.sub(" +\n", "\n", out.getvalue()))
    return printed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outputs = iter(run_tutorial(scratch))
        TUTORIAL.write_text(STEP.sub(lambda step: step[1] + next(outputs), TUTORIAL.read_text()))
        for picture in Path(scratch).glob("*.png"):
            shutil.copy(picture, DOCS / "tutorial")
