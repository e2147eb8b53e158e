"""The result of ``sample``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import ModelError, counted, listing, warn
from progbayes.core.priors.record import Prior
from progbayes.core.text.display import Table
from progbayes.core.text.phrases import intervals_heading
from progbayes.inference.bayes import compat, diagnostics
from progbayes.inference.bayes.earlier import Earlier, pooled
from progbayes.inference.bayes.idata import (
    data_groups,
    draws_in,
    log_priors,
    prior_groups,
    with_draws,
)
from progbayes.inference.bayes.losses import MOST_SHARE, BaseLoss, Entropy
from progbayes.inference.bayes.pit import leave_one_out_pit
from progbayes.inference.bayes.prior_draws import PRIOR_DRAWS, prior_draws, unmoved
from progbayes.inference.bayes.smoothing import MOST_K
from progbayes.inference.intervals.credible import credible_bounds, sample_quantiles
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.doubts import coefficient_prior_doubts, data_doubts
from progbayes.inference.results.result import Result, describe_priors
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.propriety import propriety_doubts


class Posterior(Result):
    """Draws from the posterior, with credible intervals.

    ``sample`` and ``from_pymc`` return it. It has a ``Fit``'s methods for lives and reliabilities.

    The methods for an interval are "equal" (equal tails, the default) and "hdi" (the shortest). The
    ``estimate`` of a derived quantity is its median, because the mean often does not exist. With
    ``loss=``, as in ``reliability(2, loss=pb.Linex(1))``, it is the Bayes estimate under that loss;
    ``pb.Entropy(-1)`` gives the mean. For a function that is true or false, ``derive`` gives its
    probability, with no interval.

    Attributes:
        idata: The draws as ArviZ takes them, with the sampler's statistics, the observed data, a
            posterior predictive, the lifetime's log-likelihood for each unit, and the log-priors.
            If the priors are proper, it has 1,000 draws from them too, and a prior predictive.
            It has no log-likelihood of the rule, so for power scaling use ``pb.prior_sensitivity``.
        diagnostics: R-hat and effective sample sizes by parameter, and the divergences.
        priors: The prior of each parameter, defaults included.
    """

    idata: Any
    diagnostics: pd.DataFrame
    priors: dict[str, Prior]
    _options = frozenset({"loss"})
    _earlier: tuple[Earlier, ...] = ()
    """The tests that its prior holds."""
    _rng_state: dict[str, Any] | None = None
    """That of the generator which drew the posterior predictive, before it did."""

    def __init__(
        self,
        likelihood: Likelihood,
        priors: Mapping[str, Prior],
        draws: Mapping[str, np.ndarray],
        groups: Mapping[str, Any],
        rng: np.random.Generator,
        earlier: tuple[Earlier, ...] = (),
        before: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """``before`` has draws from a prior that holds ``earlier`` tests."""
        self._earlier = earlier
        target = pooled(likelihood, earlier, priors) if earlier else likelihood
        likelihood.require_valid(draws, "the posterior reaches values where ")
        table = diagnostics.diagnose(draws, groups.get("sample_stats"))
        doubts = diagnostics.sampling_doubts(table)
        doubts += diagnostics.prior_doubts(likelihood, priors, draws, target)
        doubts += propriety_doubts(target, target.priors() if earlier else priors)
        doubts += coefficient_prior_doubts(likelihood.model)
        doubts += data_doubts(likelihood, typical_values(likelihood.model, draws))
        self._rng_state = dict(rng.bit_generator.state)
        own = data_groups(likelihood, draws, groups["posterior"], rng)
        if priors.keys() == draws.keys():
            logs = log_priors(likelihood.model, priors, draws)
            blank = groups["posterior"][["chain", "draw"]]
            own["log_prior"] = with_draws(blank, likelihood.model, logs)
            with suppress(ModelError):  # an improper prior has no draws
                if before is None:
                    before = prior_draws(likelihood.model, priors, rng, PRIOR_DRAWS)
                if before and "prior" not in groups:
                    own |= prior_groups(likelihood, {name: before[name] for name in draws}, rng)
        kept = {name: group for name, group in groups.items() if name != "log_likelihood"}
        self._hold(likelihood, priors, draws, kept | own, table, doubts)
        for doubt in doubts:
            warn(doubt)

    @classmethod
    def _restored(cls, *parts: Any) -> Posterior:
        """From what ``_hold`` takes, with nothing worked out again."""
        post = object.__new__(cls)
        post._hold(*parts)
        return post

    def _hold(
        self,
        likelihood: Likelihood,
        priors: Mapping[str, Prior],
        draws: Mapping[str, np.ndarray],
        groups: Mapping[str, Any],
        table: pd.DataFrame,
        doubts: Sequence[str],
    ) -> None:
        super().__init__(likelihood, doubts)
        self.priors, self.diagnostics = dict(priors), table
        self.idata = compat.inference_data(groups)
        self._draws = {name: x.flatten() for name, x in draws.items()}
        self._chains = len(next(iter(draws.values())))

    @property
    def _size(self) -> int:
        """The draws in all chains together."""
        return len(next(iter(self._draws.values())))

    @property
    def params(self) -> pd.Series:
        """The posterior means. It warns of one that rests on a few extreme draws."""
        if doubt := self._unsettled():
            warn(doubt)
        return self._means

    def _unsettled(self) -> str | None:
        """A mean has not settled if its Monte Carlo error is large beside the draws' spread."""
        names = []
        for name, x in self._draws.items():
            spread = np.ptp(np.quantile(x, [0.25, 0.75]))
            with np.errstate(all="ignore"):
                if not np.std(x) <= spread * max(4, 0.08 * np.sqrt(len(x))):
                    names.append(name)
        if not names:
            return None
        return (
            f"the mean and sd of {listing(names)} rest on a few extreme draws, and change wildly "
            "with the seed. Use the median and the interval, as post.fitted and post.quantile do."
        )

    @cached_property
    def _before(self) -> dict[str, np.ndarray]:
        """The draws from the prior, if ``idata`` has them."""
        group = compat.groups_of(self.idata).get("prior")
        draws = {} if group is None else draws_in(group, self._likelihood.model)
        return draws if draws.keys() == self._draws.keys() <= self.priors.keys() else {}

    def _point(self) -> dict[str, float]:
        return typical_values(self._likelihood.model, self._draws)

    def summary(self, level: float = 0.95, method: str = "equal", *, side: str = "both") -> Table:
        """The posterior, in a table that prints with the model, the priors and any doubts.

        Args:
            level, method, side: As for ``interval``.

        Returns:
            A DataFrame by parameter, of ``mean``, ``sd``, ``median``, ``lower``, ``upper``,
            ``ess_bulk`` and ``r_hat``.
        """
        medians = {name: np.median(x) for name, x in self._draws.items()}
        frame = pd.DataFrame({"mean": self._means, "sd": self.se, "median": medians})
        frame = frame.join(self.interval(level, side, method))
        frame = frame.join(self.diagnostics[["ess_bulk", "r_hat"]])
        kind = ", with equal tails" if method == "equal" else ", of highest density"
        heading = intervals_heading(level, side) + kind * (side == "both")
        note = (
            f"{heading}. From {counted(self._size, 'draw')} in "
            f"{counted(self._chains, 'chain')}, with "
            f"{counted(self.diagnostics['divergences'].max(), 'divergence')}."
        )
        facts = self._facts() | self._prior_facts()
        digits = {"sd": 2, "ess_bulk": 2, "r_hat": 3}
        notes = [note, *self._on_prior(), *self._notes()]
        if doubt := self._unsettled():
            notes.append(f"Note that {doubt}")
        look = self._look(side)
        return Table.of(frame, "Posterior", facts=facts, notes=notes, digits=digits, look=look)

    def _prior_facts(self) -> dict[str, str]:
        facts = describe_priors(self._likelihood.model, self.priors, bool(self._earlier))
        for i, (test, weight) in enumerate(self._earlier, 1):
            label = f"earlier test {i}" if len(self._earlier) > 1 else "earlier test"
            facts[label] = f"{test.records.describe()}, at a weight of {weight:g}"
        return facts

    def _on_prior(self) -> list[str]:
        """A note, if the data have added next to nothing about some parameter."""
        if not (names := unmoved(self._likelihood.model, self.priors, self._before, self._draws)):
            return []
        return [
            f"The data say next to nothing about {listing(names)}: the posterior there is nearly "
            "the prior, and any conclusion about it is the prior's."
        ]

    def loo_pit(self, seed: Seed = None) -> pd.DataFrame:
        """For each unit, the chance of an earlier failure, as forecast from all the other units.

        If the model is right, these are uniform from 0 to 1. A unit that was withdrawn, or found
        failed at an inspection, has a range of such chances, and gets a random one within it.

        Args:
            seed: For those.

        Returns:
            A DataFrame by unit, of its ``row`` of the data, the range's ``lower`` and ``upper``
            end, and the ``pit``. Where ``pareto_k`` is above 0.7 the figure is unreliable.
        """
        draws = {
            k: x for k, x in self._draws.items() if k in self._likelihood.model.lifetime.parameters
        }
        if not draws:
            raise ModelError(
                "the lifetime has no free parameter, so there is nothing to leave out."
            )
        table = leave_one_out_pit(self._likelihood, draws, generator(seed))
        if count := int((table["pareto_k"] > MOST_K).sum()):
            warn(
                f"for {counted(count, 'unit')} the posterior rests on that unit: its PIT is rough."
            )
        return table

    def estimate(self, loss: BaseLoss | None = None) -> pd.Series:
        """The Bayes estimates. It warns of one that rests on a few extreme draws.

        Args:
            loss: ``pb.Linex(c)``, ``pb.Entropy(q)`` or ``pb.Loss(function)``. By default it is
                squared error, which gives the means.

        Returns:
            A Series by parameter.
        """
        if loss is None:
            return self.params
        names = pd.Index(list(self._draws))
        return pd.Series(_under(loss, np.array(list(self._draws.values())), names), names)

    def _columns(self, component: Any) -> dict[str, np.ndarray]:
        """The draws of one component's parameters, as columns."""
        path = component.path
        free = self._likelihood.factors[bool(path)].component.free()
        return {name: self._draws[path + name][:, None] for name in free}

    def _values(self) -> dict[str, np.ndarray]:
        return self._draws

    def _covariance(self) -> np.ndarray:
        return np.atleast_2d(np.cov(list(self._draws.values())))

    @np.errstate(all="ignore")
    def _errors(self, quantity: Quantity) -> np.ndarray:
        table = quantity.table(self._columns(quantity.component))
        return np.where(np.isinf(table).any(0), np.inf, table.std(0, ddof=1))

    def _confidence(self, quantity: Quantity, value: float, *_: Any, **__: Any) -> float:
        table = quantity.table(self._columns(quantity.component))
        return np.nan if np.isnan(table).any() else float(np.mean(table > value))

    def _bounds(
        self, quantity: Quantity, level: float, side: str, method: str | None, loss: Any = None
    ) -> np.ndarray:
        table = np.sort(quantity.table(self._columns(quantity.component)), axis=0)
        if (undefined := np.isnan(table[-1])).any():
            warn(f"{listing(quantity.index[undefined])} is undefined for some posterior draws.")
        bounds = credible_bounds(table, level, side, method or "equal", quantity.ends())
        if loss is None:
            estimates = sample_quantiles(table, 0.5)
        else:
            estimates = _under(loss, table.T, quantity.index)
        if loss is None and (is_event := quantity.is_event(table)).any():
            estimates = np.where(is_event, table.mean(0), estimates)
            bounds = np.where(is_event, np.nan, bounds)
        return np.where(undefined, np.nan, np.vstack([estimates, bounds]))


def typical_values(model: Joint, draws: Mapping[str, np.ndarray]) -> dict[str, float]:
    """One value of each parameter that stands for its draws: the median.

    The coefficients of a linear predictor take their means, which add up as the draws do.
    """
    linear = [f"{k}[{x}]" for k, one in model.lifetime.formulas().items() for x in one.linear]
    if model.removal is not None and model.removal.covariate_names:
        linear += [name for name in draws if name not in model.lifetime.parameters]
    return {k: float(np.mean(x) if k in linear else np.median(x)) for k, x in draws.items()}


@np.errstate(all="ignore")
def _under(loss: BaseLoss, draws: np.ndarray, names: pd.Index) -> np.ndarray:
    """The Bayes estimate from each row of draws."""
    if not isinstance(loss, BaseLoss):
        raise ModelError(
            f"the loss is {loss!r}; give pb.Linex(c), pb.Entropy(q), pb.Loss(function) or nothing."
        )
    estimates, share = loss._estimate(draws)
    if (undefined := np.isnan(estimates)).any():
        need = "positive" if isinstance(loss, Entropy) else "finite"
        warn(f"{loss!r} is for {need} parameters, so {listing(names[undefined])} is NaN.")
    if (shaky := share > MOST_SHARE).any():
        warn(
            f"under {loss!r} the estimate of {listing(names[shaky])} rests on a few extreme "
            "draws, and may not exist. Use a milder loss, or a prior with a lighter tail."
        )
    return estimates
