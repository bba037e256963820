"""One ribbon's equations on one mesh, and the homotopies that lead to their solution."""
