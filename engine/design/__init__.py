"""Designing a ring: the derivatives of its figures by its magnets, and matching."""
