"""Bmad: any lattice written out for it, and its results from Tao."""
