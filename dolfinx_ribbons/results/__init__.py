"""The result as data, its history, storage and export."""
