"""A network over many periods: stock, its rules, and the order of events."""
