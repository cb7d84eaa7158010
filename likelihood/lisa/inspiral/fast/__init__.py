"""The compiled likelihood; docs/algorithm.md gives its method."""
