"""Running and resuming an algorithm against the store."""
