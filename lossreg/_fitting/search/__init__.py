"""The search for the maximum of a likelihood, and the evidence that there is none.

`maximum` runs the stages, and is the place to start reading. In the order of their use:

space
    Coordinates without bounds or units. All the other modules work in them, and call a point `u`.
starts
    Starting values.
candidates
    Newton's method from every start, on condensed data.
kinks
    The candidates at the losses themselves, for a likelihood with a kink at each.
divergence
    Whether a candidate is a maximum, or the likelihood rises for ever beyond it. It follows a `profile`.
spikes
    Points that are no estimate, because the law has piled up on single losses.
ties
    How much of an estimate's likelihood is owed to a peak on one amount. This is asked after the search.

Tolerances are in units of log-likelihood and distances in the coordinates, where 1 is about a factor of e. A constant
"set by trial" is a round value at which the fits of tests/fitting agree with their independent searches. After
changing one, run those tests and the fits in benchmarks/.
"""
