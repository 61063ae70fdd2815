"""What an algorithm is, and everything that it may ask of a run."""
