"""Last touches to a plan, before its certificate."""
