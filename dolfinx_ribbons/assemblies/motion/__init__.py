"""An assembly in time, with the scheme, the drives and the energy balance of one ribbon."""
