"""What the priors alone say: their draws, and where the data have added nothing to them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from progbayes.core.priors.joint import Effect, JointPrior
from progbayes.core.priors.record import Prior
from progbayes.joint.model import Joint

PRIOR_DRAWS = 1000


def prior_draws(
    model: Joint, priors: Mapping[str, Prior], rng: np.random.Generator, size: int
) -> dict[str, np.ndarray]:
    """By parameter. Draws that do not suit each other, as a mixture's weights may not, are lost."""
    draws: dict[str, np.ndarray] = {}
    fixed = {name: x for name, x in model.given().items() if isinstance(x, float)}
    # A joint prior reads the draws of other parameters, so it comes after them.
    for name, prior in sorted(priors.items(), key=lambda pair: isinstance(pair[1], JointPrior)):
        if isinstance(prior, JointPrior):
            draws[name] = rng.normal(*prior.moments(fixed | draws, prior.numbers), size)
        else:
            draws[name] = prior.draw(rng, size)
    is_possible = model.lifetime.family().bind(draws).is_possible()
    return draws if np.all(is_possible) else {name: x[is_possible] for name, x in draws.items()}


@np.errstate(all="ignore")
def unmoved(
    model: Joint,
    priors: Mapping[str, Prior],
    before: Mapping[str, np.ndarray],
    after: Mapping[str, np.ndarray],
) -> list[str]:
    """The parameters whose posterior is nearly their prior.

    On the link scale, its middle 80% is at least 0.85 as wide, and its median has moved by less
    than a tenth of that width.
    """
    names, declared = [], model.declarations()
    for name in (x for x in after if x in before and not isinstance(priors[x], Effect)):
        old, new = (
            np.quantile(declared[name].link.to_line(x[name]), [0.1, 0.5, 0.9])
            for x in (before, after)
        )
        if np.ptp(new) > 0.85 * np.ptp(old) and abs(new[1] - old[1]) < 0.1 * np.ptp(old):
            names.append(name)
    return names
