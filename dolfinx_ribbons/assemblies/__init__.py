"""Several ribbons with joints, rigid bodies and strings, solved as one system."""
