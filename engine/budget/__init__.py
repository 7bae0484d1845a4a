"""The mean of emittance b over random errors, from first-order theory."""
