"""MAD-X: live cpymad sessions, scripts and TFS tables."""
