"""The terms of the energy. Each has a value, a gradient and a Hessian on flat, scaled states."""
