"""What the readers share, and the interface through which a framework is known."""
