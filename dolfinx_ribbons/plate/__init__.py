"""The strip as a thin elastic plate: Koiter's energy on tensor-product B-splines."""
