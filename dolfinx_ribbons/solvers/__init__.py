"""The paper's flow, Newton's method, and the checks of their results."""
