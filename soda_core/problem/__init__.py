"""What is optimised: controls, constraints and an objective over one graph."""
