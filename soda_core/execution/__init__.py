"""Where tasks run, and when they must stop."""
