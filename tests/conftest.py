import os
import signal

import pytest

# The tests run in parallel, and each MAD-X process would start a thread pool of its own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A job in the background inherits an ignored Ctrl-C, and would hand that to the commands it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def working_folder(tmp_path_factory, monkeypatch):
    """Each test runs in an empty folder, and must leave it so: outputs go where they are asked."""
    folder = tmp_path_factory.mktemp("cwd")
    monkeypatch.chdir(folder)
    yield folder
    assert [path.name for path in folder.iterdir()] == []
