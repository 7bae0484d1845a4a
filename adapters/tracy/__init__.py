"""Lattice files of Tracy, read straight into the element model."""
