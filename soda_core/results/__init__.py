"""What a result says of a plan."""
