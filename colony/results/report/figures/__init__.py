"""One module a figure. Each has `plates(run)`, which yields nothing where it does not apply."""
