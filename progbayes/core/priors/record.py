"""Priors as records: a name and numbers, with a density and a sampler that need no PyMC."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.arguments import as_number, fraction
from progbayes.core.errors import ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.parameters.links import Link

INF = np.inf


class Prior(ABC):
    """What is believed about one parameter before the test."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The range outside which the density is 0."""

    @property
    def numbers(self) -> tuple[float, ...]:
        """The constants that ``kernel`` takes."""
        return ()

    def in_words(self) -> str:
        """For a summary."""
        return repr(self)

    @property
    def form(self) -> object:
        """Priors of one form share a kernel, and so a compiled sampler."""
        return self

    @abstractmethod
    def kernel(self, x: Array, numbers: Sequence[Array]) -> Array:
        """The log-density inside the support, up to a constant."""

    def kernel_given(
        self, x: Array, numbers: Sequence[Array], values: Mapping[str, Array]
    ) -> Array:
        """The same, beside the other parameters' values."""
        return self.kernel(x, numbers)

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Random values."""

    @abstractmethod
    def within(self, lower: float, upper: float) -> Prior:
        """This prior, truncated to a range."""

    @abstractmethod
    def to_pymc(self) -> Array:
        """A fresh PyMC distribution, as ``.dist()`` makes one."""

    def _custom(self, start: float, log_total: float = 0.0) -> Array:
        """For a law that PyMC lacks: the kernel, less the log of its integral if that is known."""
        import pymc as pm

        lower, upper = np.array(self.support)

        def logp(x: Array) -> Array:
            inside = (x > lower) & (x < upper)
            return math.where(
                inside, self.kernel(x, list(np.array(self.numbers))) - log_total, -INF
            )

        return pm.CustomDist.dist(
            logp=logp,
            random=lambda rng, size: self.draw(rng, int(np.prod(size or ()))).reshape(size or ()),
            support_point=lambda x, size: x.zeros_like() + np.float64(start),
            class_name=repr(self).partition("(")[0],
        )


class _Law(NamedTuple):
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    """The arguments that must be above 0."""
    support: tuple[float, float]
    kernel: Callable[..., Array]
    scipy: Callable[..., Any]
    """From ``scipy.stats``, which is slow to import, and the arguments, the frozen law."""


def _normal(x: Array, mu: Array, sigma: Array) -> Array:
    z = (x - mu) / sigma
    return -0.5 * z * z


def _student(x: Array, nu: Array, mu: Array, sigma: Array) -> Array:
    return -0.5 * (nu + 1.0) * math.log1p(-2.0 * _normal(x, mu, sigma) / nu)


# The arguments are PyMC's, in PyMC's order.
LAWS = {
    "Normal": _Law(("mu", "sigma"), ("sigma",), (-INF, INF), _normal, lambda s, *a: s.norm(*a)),
    "HalfNormal": _Law(
        ("sigma",),
        ("sigma",),
        (0.0, INF),
        lambda x, sigma: _normal(x, 0.0, sigma),
        lambda s, sigma: s.halfnorm(scale=sigma),
    ),
    "LogNormal": _Law(
        ("mu", "sigma"),
        ("sigma",),
        (0.0, INF),
        lambda x, mu, sigma: _normal(math.log(x), mu, sigma) - math.log(x),
        lambda s, mu, sigma: s.lognorm(sigma, scale=np.exp(mu)),
    ),
    "LogitNormal": _Law(
        ("mu", "sigma"),
        ("sigma",),
        (0.0, 1.0),
        lambda x, mu, sigma: _normal(math.logit(x), mu, sigma) - math.log(x) - math.log1p(-x),
        lambda s, mu, sigma: s.johnsonsb(-mu / sigma, 1 / sigma),
    ),
    "Gamma": _Law(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0.0, INF),
        lambda x, alpha, beta: math.xlogy(alpha - 1.0, x) - beta * x,
        lambda s, alpha, beta: s.gamma(alpha, scale=1 / beta),
    ),
    "InverseGamma": _Law(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0.0, INF),
        lambda x, alpha, beta: -(alpha + 1.0) * math.log(x) - beta / x,
        lambda s, alpha, beta: s.invgamma(alpha, scale=beta),
    ),
    "Exponential": _Law(
        ("lam",), ("lam",), (0.0, INF), lambda x, lam: -lam * x, lambda s, lam: s.expon(0, 1 / lam)
    ),
    "Beta": _Law(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0.0, 1.0),
        lambda x, alpha, beta: math.xlogy(alpha - 1.0, x) + math.xlogy(beta - 1.0, 1.0 - x),
        lambda s, *a: s.beta(*a),
    ),
    "Uniform": _Law(
        ("lower", "upper"),
        (),
        (-INF, INF),
        lambda x, lower, upper: 0.0 * x,
        lambda s, lower, upper: s.uniform(lower, upper - lower),
    ),
    "StudentT": _Law(
        ("nu", "mu", "sigma"), ("nu", "sigma"), (-INF, INF), _student, lambda s, *a: s.t(*a)
    ),
}


@dataclass(frozen=True, repr=False)
class Record(Prior):
    """One of the common laws, with constant arguments, truncated or not."""

    name: str
    args: tuple[float, ...]
    lower: float = -INF
    upper: float = INF
    stated: Between | None = field(default=None, compare=False)
    """The range that the user gave for it, if that is how it was stated."""

    def __post_init__(self) -> None:
        law = LAWS[self.name]
        if len(self.args) != len(law.arguments):
            raise ModelError(f"a {self.name} prior takes {listing(law.arguments)}.")
        for argument, value in zip(law.arguments, self.args, strict=True):
            if not np.isfinite(value) or (argument in law.positive and value <= 0):
                need = "a finite number" + (" above 0" if argument in law.positive else "")
                raise ModelError(f"in the prior {self}, {argument} must be {need}.")
        lower, upper = self.support
        if not lower < upper:
            raise ModelError(f"the prior {self} allows no value; put its lower end first.")

    def __repr__(self) -> str:
        text = f"{self.name}({', '.join(f'{value:.4g}' for value in self.args)})"
        if (self.lower, self.upper) == (-INF, INF):
            return text
        return f"{text} truncated to ({self.lower:.4g}, {self.upper:.4g})"

    def in_words(self) -> str:
        if not (given := self.stated):
            return repr(self)
        ends = f"between {given.lower:.15g} and {given.upper:.15g}"
        return f"{ends} with probability {100 * given.mass:.10g}%, which is {self!r}"

    @property
    def support(self) -> tuple[float, float]:
        lower, upper = self.args if self.name == "Uniform" else LAWS[self.name].support
        return max(lower, self.lower), min(upper, self.upper)

    @property
    def untruncated(self) -> Record:
        return replace(self, lower=-INF, upper=INF)

    @property
    def numbers(self) -> tuple[float, ...]:
        return self.args

    @property
    def form(self) -> str:
        return self.name

    def kernel(self, x: Array, numbers: Sequence[Array]) -> Array:
        return LAWS[self.name].kernel(x, *numbers)

    def _frozen(self) -> Any:
        from scipy import stats

        return LAWS[self.name].scipy(stats, *self.args)

    def quantile(self, p: Array) -> np.ndarray:
        """The value below which the prior has mass p."""
        law, ends = self._frozen(), np.array(self.support)
        # Work from the nearer tail, so that a truncation far out keeps its digits.
        mass, inverse = (law.sf, law.isf) if law.cdf(ends[0]) > 0.5 else (law.cdf, law.ppf)
        start, end = mass(ends)
        inside = np.nextafter(ends, ends[::-1])
        return np.clip(inverse(start + p * (end - start)), *inside)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.quantile(rng.random(size))

    def within(self, lower: float, upper: float) -> Record:
        own_lower, own_upper = self.support
        if lower <= own_lower and own_upper <= upper:
            return self
        start, end = self._frozen().cdf([max(lower, own_lower), min(upper, own_upper)])
        if not end - start > 1e-9:
            raise ModelError(
                f"the prior {self} has no mass from {lower:g} to {upper:g}, where the parameter "
                "must lie. Choose a prior on that range."
            )
        if self.name == "Uniform":
            return Record("Uniform", (max(lower, own_lower), min(upper, own_upper)))
        return replace(
            self,
            lower=lower if lower > own_lower else self.lower,
            upper=upper if upper < own_upper else self.upper,
        )

    def to_pymc(self) -> Array:
        import pymc as pm

        # PyMC 5 would round a plain float to float32.
        keywords = dict(zip(LAWS[self.name].arguments, np.array(self.args), strict=True))
        law = getattr(pm, self.name)
        if (self.lower, self.upper) == (-INF, INF):
            return law.dist(**keywords)
        lower, upper = (np.float64(end) if np.isfinite(end) else None for end in self.support)
        return pm.Truncated.dist(law.dist(**keywords), lower=lower, upper=upper)


@dataclass(frozen=True, repr=False)
class LinkedNormal(Record):
    """Normal on the link of a range. Its ``args`` are the mean, the sd, and the range's ends."""

    def __post_init__(self) -> None:
        pass

    @property
    def support(self) -> tuple[float, float]:
        return max(self.args[2], self.lower), min(self.args[3], self.upper)

    @property
    def form(self) -> str:
        return f"{self.name}{np.isinf(self.args[2:])}"

    def kernel(self, x: Array, numbers: Sequence[Array]) -> Array:
        ends = zip(numbers[2:], self.args[2:], strict=True)
        link = Link(*(None if np.isinf(own) else end for end, own in ends))
        return _normal(link.to_line(x), *numbers[:2]) - link.log_jacobian(link.to_line(x))

    def _frozen(self) -> Any:
        from scipy import stats

        normal, link = stats.norm(*self.args[:2]), Link.between(*self.args[2:])
        on_line = np.errstate(divide="ignore")(lambda x: link.to_line(np.asarray(x)))
        return SimpleNamespace(
            cdf=lambda x: normal.cdf(on_line(x)),
            sf=lambda x: normal.sf(on_line(x)),
            ppf=lambda p: link.from_line(normal.ppf(p)),
            isf=lambda p: link.from_line(normal.isf(p)),
        )

    def to_pymc(self) -> Array:
        _, sd, lower, upper = self.args
        mass = np.ptp(self._frozen().cdf(self.support))
        width = upper - lower if np.isfinite(upper - lower) else 1.0
        return self._custom(
            float(self.quantile(0.5)), np.log(sd * np.sqrt(2 * np.pi) * mass * width)
        )


@dataclass(frozen=True, repr=False)
class Between:
    """A prior stated as a range: the parameter lies in it with probability ``mass``.

    It is normal on the parameter's link scale: log-normal for a positive parameter, and
    logit-normal for a probability. ``Weibull(shape=Between(1, 3))`` leaves 2.5% below 1 and 2.5%
    above 3.

    Args:
        lower: The lower end, strictly inside the parameter's own range.
        upper: The upper end, likewise.
        mass: The probability between the ends. The rest is split equally.
    """

    lower: float
    upper: float
    mass: float = 0.95

    def __post_init__(self) -> None:
        lower, upper = as_number(self.lower), as_number(self.upper)
        if lower is None or upper is None or not -INF < lower < upper < INF:
            raise ModelError(
                f"Between({self.lower!r}, {self.upper!r}) needs two finite numbers, "
                "the smaller first."
            )
        fraction("mass", self.mass)

    def __repr__(self) -> str:
        more = "" if self.mass == 0.95 else f", mass={self.mass:.15g}"
        return f"Between({self.lower:.15g}, {self.upper:.15g}{more})"

    def _normal(self, to_line: Callable[[float], float]) -> tuple[float, float]:
        """The mean and standard deviation on a link scale."""
        lower, upper = float(to_line(self.lower)), float(to_line(self.upper))
        return (lower + upper) / 2, (upper - lower) / 2 / float(special.ndtri(0.5 + self.mass / 2))
