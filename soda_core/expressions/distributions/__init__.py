"""Random values, each as arithmetic on standard variates."""
