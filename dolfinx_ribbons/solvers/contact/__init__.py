"""Contact without friction: a penalty for smooth obstacles, and a barrier for triangles."""
