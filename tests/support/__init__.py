"""What the tests share: real lattices, small rings of our own, and the frameworks' answers."""
