"""Measured and drawn centrelines: reading their tables, and fitting a frame."""
