"""Correction of orbit, tunes, optics and coupling, from what the BPMs can read.

``bpms`` and ``correctors`` are the instruments, ``system`` holds their response matrices,
``fitting`` inverts those, and ``ramp`` leads a machine with errors to its corrected state.
"""
