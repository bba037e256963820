"""``python -m dolfinx_ribbons``."""

from .cli import main

main()
