"""What a user states: material, supports, loads, first guesses and the problem."""
