"""The first step: slices, what each does to a particle, and the orbit through them."""
