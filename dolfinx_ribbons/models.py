"""The built-in energy densities. `ribbon.models` tells how a model is written."""

from .ribbon.models import audoly_neukirch, kirchhoff, sadowsky, sano_wada

__all__ = ["audoly_neukirch", "kirchhoff", "sadowsky", "sano_wada"]
