"""Points of high likelihood that are no estimate, because the law has piled up on single losses."""

import numpy as np

from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.search.space import Space
from lossreg._numerics.optimise import Point
from lossreg._plugins.observations import Observations

# The density at the edge of the support, times the gap to the next loss, is below 1 if the density is level across
# that gap. An iteration that passes the first figure is on its way up a spike. A converged one gets more room.
_SPIKE_HEIGHT, _CONVERGED_SPIKE_HEIGHT = 3.0, 1e3


def on_edge(likelihood: Likelihood, data: Observations) -> bool:
    """Whether a loss lies on the lower end of a continuous family's support, where its density may be unbounded."""
    return not likelihood.has_atoms and bool(data.exact.x.min(initial=np.inf) == likelihood.family.support[0])


def is_spike(space: Space, point: Point, data: Observations) -> bool:
    """Whether the law has piled up on the losses at the edge of its support, closer in than any other loss."""
    if not on_edge(space.likelihood, data):
        return False
    edge, losses = space.likelihood.family.support[0], data.recorded.x
    density = space.likelihood.law(space.params(point.u)).pdf(np.array([edge]))[0]
    gap = losses[losses > edge].min(initial=np.inf) - edge
    return not density * gap < (_CONVERGED_SPIKE_HEIGHT if point.converged else _SPIKE_HEIGHT)
