"""From a user's problem to scaled data, a mesh and initial guesses. Nothing is solved here."""
