"""The search for the maximum of a likelihood, and the evidence that there is none."""
