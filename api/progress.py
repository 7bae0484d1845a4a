"""Progress of long runs, on standard error."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from tqdm.auto import tqdm


def bar(total: int, unit: str, show: bool | None) -> Any:
    """A progress bar; ``show`` None means on a terminal or in a notebook only."""
    return tqdm(total=total, unit=unit, disable=None if show is None else not show, leave=False)


@contextlib.contextmanager
def steps(show: bool | None) -> Iterator[Callable[[str], None]]:
    """A function to call with the name of each step, where their number is not known."""
    hidden = None if show is None else not show
    with tqdm(disable=hidden, leave=False, bar_format="[{elapsed}] {desc}") as line:
        yield line.set_description_str
