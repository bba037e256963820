"""A whole static solve: from the initial guesses, over ever finer meshes, to the outcome."""
