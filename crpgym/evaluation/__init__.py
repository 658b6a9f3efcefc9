"""The expected cost of a policy, and its gap to the optimum."""
