"""Errors, checks of input, the geometry of frames, MPI helpers and safe writing."""
