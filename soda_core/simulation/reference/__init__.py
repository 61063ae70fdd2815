"""The NumPy kernel. It takes any graph, and the compiled kernel is tested against it."""
