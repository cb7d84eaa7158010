"""Find every peak of a likelihood."""
