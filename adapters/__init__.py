"""One subpackage a framework: its lattice in, its own results out."""
