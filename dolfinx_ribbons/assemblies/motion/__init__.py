"""What an assembly gives to the time steps of `motion`."""
