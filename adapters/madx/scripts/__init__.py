"""MAD-X scripts: running them in a scratch folder, and what their text tells."""
