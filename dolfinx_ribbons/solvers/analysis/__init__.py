"""What follows from an equilibrium: its stability, vibrations, uniqueness and mesh error."""
