"""From a deterministic graph to a `Program` that solvers take."""
