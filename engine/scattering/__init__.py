"""The beam at real current: intrabeam scattering, the Touschek lifetime, and the beam over time."""
