"""The second step: normal modes and dispersion around the orbit, and tables of them."""
