"""Xsuite: lines, environments and their JSON files."""
