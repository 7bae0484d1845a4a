"""Lattice files of OPA, read straight into the element model."""
