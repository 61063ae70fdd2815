"""A bound on a shop's cost, from a small MILP that every plan which delivers must satisfy."""
