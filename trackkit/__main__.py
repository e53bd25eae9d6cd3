"""The entry point of `python -m trackkit`."""

from trackkit.cli import main

main(prog_name="trackkit")
