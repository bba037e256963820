"""Wunderlich's developable strip of finite width, of which Sadowsky's is the narrow limit."""
