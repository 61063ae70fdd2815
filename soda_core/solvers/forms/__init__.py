"""Exact, deterministic forms of chance constraints, and the closed forms of their probabilities."""
