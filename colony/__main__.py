"""`python -m colony` is the `colony` command."""

from colony.cli import main

main()
