"""HiGHS, Ipopt and SCIP, each reached from a `Program`."""
