"""Lattice files of elegant, read straight into the element model."""
