"""First-order perturbation theory of a ring, in the normalised coordinates of its modes.

Let ``O = [[S, D], [0, 1]]`` be the optics of the ring at a place. A perturbed ring has there the
orbit ``z + S u``, the momentum ``p (1 + delta)`` and the optics ``O (1 + P)``. The 25 numbers
``(u, delta, P)`` are its *deviation*. In a linear ring they stay constant between the errors, and
jump at each. The response at any place is so the sum of the jumps before it, and of the deviation
at the start that closes the ring. This holds for any coupling.

``places`` says where the ring is looked at, ``jumps`` holds the errors and closes the ring, and
``linearised`` takes the jumps and the feed-down from the engine's own maps.
"""
