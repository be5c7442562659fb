"""Mixtures and splices as families to fit, from model text with the parameters left out.

reading
    From the text to the family.
parts
    One family as a part of another, and what a mixture and a splice share.
splice
    A body up to a given amount, and a tail above it.
mixture
    A mixture's parameters and likelihood.
growth
    The search for a mixture's maximum, which adds one component at a time.
collapse
    Whether a component has shrunk onto a few losses.
"""
