"""Comparisons with the frameworks, their explanation, the report and the example rings."""
