"""The priors that go with a likelihood, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.priors.record import Prior
from progbayes.core.text.display import Table
from progbayes.inference.results.fit import Fit, method_of
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.source import likelihood_of

_DEFAULT = ", the default"
_PRODUCT = (
    "The posterior density is proportional to L times the densities of these priors. The terms, "
    "the score and the information are those of L alone."
)


class PriorsInWords(NamedTuple):
    """Each parameter's prior in words, and notes on them."""

    words: Mapping[str, str]
    notes: Sequence[str] = ()

    def table(self) -> Table:
        frame = pd.DataFrame({"prior": self.words})
        return Table.of(frame, "Priors", notes=[_PRODUCT, *self.notes])


def priors_of_model(model: Joint, likelihood: Likelihood | None) -> PriorsInWords:
    """None, unless the model states one. Then the defaults too, whose numbers need the data."""
    stated = {name: x for name, x in model.given().items() if isinstance(x, Prior)}
    if not stated:
        return PriorsInWords({})
    try:
        return PriorsInWords(_in_words(model, likelihood.priors() if likelihood else stated))
    except ModelError as error:  # the likelihood can still be written out
        return PriorsInWords(
            _in_words(model, stated), [f"They cannot be used on these data: {error}"]
        )


def priors_of_result(result: Result) -> PriorsInWords:
    """Those that a posterior or a posterior mode rests on. Any other fit used none."""
    own = likelihood_of(result)
    if isinstance(result, Fit) and method_of(result) == "map":
        return PriorsInWords(_in_words(own.model, own.priors()))
    if not isinstance(result, Posterior):
        return PriorsInWords({})
    notes = [
        f"It is also multiplied by the likelihood of an earlier test ({test.records.describe()}), "
        f"to the power {weight:g}."
        for test, weight in result._earlier
    ]
    unstated = ", as for the earlier test" if notes else _DEFAULT
    return PriorsInWords(
        _in_words(own.model, result.priors, unstated, "set in your PyMC model"), notes
    )


def _in_words(
    model: Joint,
    priors: Mapping[str, Prior],
    unstated: str = _DEFAULT,
    lacking: str = "the default, whose numbers depend on the data",
) -> dict[str, str]:
    """``unstated`` follows a prior that the model does not state; ``lacking`` stands for none."""
    given = model.given()
    return {
        name: priors[name].in_words() + unstated * (given[name] is None)
        if name in priors
        else lacking
        for name in model.free()
    }
