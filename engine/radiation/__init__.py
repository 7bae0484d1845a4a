"""The third step: the field on the orbit, the radiation in it, and the figures that follow."""
