"""What the tests share: real lattices, small rings of our own, and the frameworks' answers."""

import pytest

pytest.register_assert_rewrite("support.checks", "support.lattices")
