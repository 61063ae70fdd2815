"""The compiled kernel: a machine of vector instructions, and the tapes that a graph becomes.

One library of instructions serves every model, so it is compiled once for a processor and no model waits for LLVM.
A tape runs over 128 replications at a time, whose values stay in the first-level cache.
"""
