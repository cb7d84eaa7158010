"""The compiled likelihood; docs/inspiral.md explains how its parts fit together."""
