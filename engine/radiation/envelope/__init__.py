"""The second method: the 6D closed orbit with its energy loss, and the beam matrix around it.

A state here is ``(x, x', y, y', ln p, lag)``. The lag [m] is the delay behind the design particle
times that particle's speed: the path, but for what a change of speed adds.
"""
