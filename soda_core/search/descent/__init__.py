"""Local optimisation of a problem on one fixed sample: the machinery under SODA+."""
