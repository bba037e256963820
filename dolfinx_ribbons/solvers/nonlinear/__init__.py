"""Newton's method, the homotopy and the eigensolver, for any `System`. They know no ribbon."""
