"""Stored runs: opening, reading and auditing them."""
