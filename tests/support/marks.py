"""Marks that keep the README's test command short."""

import os

import pytest

#: A test of ten seconds or so runs only where ``CI`` is set.
long = pytest.mark.skipif("CI" not in os.environ, reason="a long test, which runs in CI")
