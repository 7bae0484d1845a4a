"""One folder a framework: its lattice in, its own results out. ``sources`` registers them."""
