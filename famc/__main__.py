"""`python -m famc` is the `famc` command."""

from famc.cli import main

main()
