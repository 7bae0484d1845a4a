"""pyAT runs quietly, and leaves the streams and warnings of other threads alone."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

from radint.adapters.pyat.quiet import import_at, quietly


def test_only_this_threads_warnings_are_kept_back():
    import_at()
    stream = sys.stdout
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        with quietly() as kept, ThreadPoolExecutor(1) as pool:
            warnings.warn("of pyAT", stacklevel=1)
            pool.submit(warnings.warn, "of the user").result()
            assert sys.stdout is stream
        warnings.warn("afterwards", stacklevel=1)
    assert kept == ["of pyAT"]
    assert [str(warning.message) for warning in shown] == ["of the user", "afterwards"]


def test_import_prints_nothing_without_matplotlib():
    program = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from radint.adapters.pyat.load import import_at\n"
        "print(import_at().Drift('d', 2).Length, import_at().plot.__name__)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "2.0 at.plot\n"
