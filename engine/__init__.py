"""The physics: from the element model to the equilibrium beam. NumPy alone, and no I/O."""
