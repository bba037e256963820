"""Contact without friction: with obstacles, and of a ribbon with itself."""
