"""Charts, scenes and films."""
