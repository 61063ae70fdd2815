"""What `certified` means: the bounds, their error budget, and when an attempt ends."""
