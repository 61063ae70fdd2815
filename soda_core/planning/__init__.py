"""A plan over weeks as a planner uses it: its orders, its risks, and what it can promise."""
