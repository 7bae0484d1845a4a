"""Running MAD-X processes: starting and copying them, and reading their sequences."""
