"""The UFL energy, its forms and spaces, compiling, assembly and the saddle-point system."""
