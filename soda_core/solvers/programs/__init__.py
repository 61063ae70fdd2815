"""Solving the ordinary program that reformulations make of a model."""
