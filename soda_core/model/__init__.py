"""A model in Python, and the data that it is built from."""
