"""Case files, and the built-in ones."""
