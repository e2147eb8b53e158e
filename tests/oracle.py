"""Likelihoods for any data, written with SciPy from ``to_frame`` and nothing else.

A *form* is a lifetime as a function of a point of unbounded parameters, the first of which is the
log of a Weibull's shape. ``x`` is each row's covariate.
"""

import numpy as np
from scipy import optimize, special, stats

import progbayes as pb


def weibull(log_shape, log_scale):
    return stats.weibull_min(np.exp(log_shape), 0, np.exp(log_scale))


class Plain:
    """log(shape), then log(scale), or that and its slope in x."""

    def _law(self, point, x):
        return np.exp(point[0]), 0, np.exp(point[1] + (point[2] * x if len(point) > 2 else 0))

    def log_sf(self, point, t, x):
        return stats.weibull_min.logsf(t, *self._law(point, x))

    def log_pdf(self, point, t, x, causes):
        return stats.weibull_min.logpdf(t, *self._law(point, x))

    def share(self, point, causes):
        """Of the failures between any two times, those of these causes."""
        return 1.0


class ByLife(Plain):
    """log(shape), and the log of the B10 life."""

    def _law(self, point, x):
        return np.exp(point[0]), 0, np.exp(point[1] - np.log(-np.log(0.9)) / np.exp(point[0]))


class Causes(Plain):
    """Weibull causes: a and b, each with a log(shape) and a log(scale); or a to c, of one shape."""

    def __init__(self, shared):
        self.shared = shared

    def _laws(self, point):
        if self.shared:
            return {k: (np.exp(point[0]), np.exp(x)) for k, x in zip("abc", point[1:], strict=True)}
        return {"a": np.exp(point[:2]), "b": np.exp(point[2:])}

    def log_sf(self, point, t, x):
        return -sum((t / scale) ** shape for shape, scale in self._laws(point).values())

    def log_pdf(self, point, t, x, causes):
        rates = (
            shape / scale * (t / scale) ** (shape - 1) * causes(label)
            for label, (shape, scale) in self._laws(point).items()
        )
        return np.log(sum(rates)) + self.log_sf(point, t, x)

    def share(self, point, causes):
        """With one shape, the causes' hazards keep their proportions."""
        rates = {label: scale**-shape for label, (shape, scale) in self._laws(point).items()}
        return sum(rate * causes(label) for label, rate in rates.items()) / sum(rates.values())


class Blended(Plain):
    """A Weibull and the logit of its share. The rest never fail, or have shape 4 and a scale."""

    def _parts(self, point, t, name):
        share, weak = special.expit(point[2]), getattr(weibull(*point[:2]), name)(t)
        rest = getattr(weibull(np.log(4), point[3]), name)(t) if len(point) > 3 else name == "sf"
        return np.log(share * weak + (1 - share) * rest)

    def log_sf(self, point, t, x):
        return self._parts(point, t, "sf")

    def log_pdf(self, point, t, x, causes):
        return self._parts(point, t, "pdf")


class Changing(Plain):
    """As ``Plain`` with a slope, where x is a number, one step or a ramp."""

    def _clock(self, point, t, x):
        """The exposure and the pace."""
        fields = [
            (*one.values, *one.at, 0)
            if isinstance(one, pb.Steps)
            else (one.start, one.start, np.inf, one.rate)
            if isinstance(one, pb.Ramp)
            else (one, one, np.inf, 0)
            for one in np.ravel(x)
        ]
        first, second, change, rate = np.reshape(np.transpose(fields), (4, *np.shape(x)))
        early, late = (np.exp(-point[1] - point[2] * level) for level in (first, second))
        before = early * np.fmin(t, change) * special.exprel(-point[2] * rate * t)
        pace = np.where(t > change, late, early * np.exp(-point[2] * rate * t))
        return before + late * np.fmax(t - change, 0), pace

    def log_sf(self, point, t, x):
        return -(self._clock(point, t, x)[0] ** np.exp(point[0]))

    def log_pdf(self, point, t, x, causes):
        exposure, pace = self._clock(point, t, x)
        return stats.weibull_min.logpdf(exposure, np.exp(point[0])) + np.log(pace)


class Life:
    """A form at one point and one x, with SciPy's names."""

    def __init__(self, form, point, x=1.0):
        self.logsf = lambda t: form.log_sf(point, t, x)
        self.logpdf = lambda t: form.log_pdf(point, t, x, lambda label: 1)

    def sf(self, t):
        return np.exp(self.logsf(t))

    def cdf(self, t):
        return -np.expm1(self.logsf(t))

    def ppf(self, p):
        return optimize.brentq(lambda t: self.cdf(t) - p, 1e-9, 1e3, xtol=1e-14)


class Oracle:
    def __init__(self, data, groups=1, form=None):
        """``groups`` is the units in a group: one number, or a dict by test."""
        frame, self.form = data.to_frame(), form or Plain()
        self.lower = frame["lower" if "lower" in frame else "time"].to_numpy()
        self.upper = np.asarray(frame.get("upper", self.lower))
        self.failed, self.removed = frame["failed"].to_numpy(), frame["removed"].to_numpy()
        self.entry, self.x = (np.asarray(frame.get(k, 0.0 * self.lower)) for k in ("entry", "x"))
        self.groups = frame["test"].map(groups).to_numpy() if isinstance(groups, dict) else groups
        self.words = list(frame.get("cause", [""] * len(frame)))

    def causes(self, label):
        """Whether each row's failures may be of this cause."""
        return np.array([x in ("", "unknown") or label in x.split("|") for x in self.words])

    def hazard(self, point, t):
        """The cumulative hazard of each row's groups."""
        return -self.groups * self.form.log_sf(point, t, self.x)

    @np.errstate(all="ignore")
    def loglik(self, point):
        hazard, later = self.hazard(point, self.lower), self.hazard(point, self.upper)
        rate = self.form.log_pdf(point, self.upper, self.x, self.causes) + later / self.groups
        between = np.log((np.exp(-hazard) - np.exp(-later)) * self.form.share(point, self.causes))
        failure = np.where(self.upper > self.lower, between, np.log(self.groups) + rate - hazard)
        terms = np.where(self.failed > 0, self.failed * failure, 0.0) - self.removed * hazard
        return (terms + (self.failed + self.removed) * self.hazard(point, self.entry)).sum(-1)

    def score(self, point, step=1e-5):
        moves = step * np.eye(len(point))
        return np.array([self.loglik(point + h) - self.loglik(point - h) for h in moves]) / 2 / step

    def information(self, point, step=1e-4):
        moves = step * np.eye(len(point))
        rows = [self.score(point - h, step) - self.score(point + h, step) for h in moves]
        return np.array(rows) / 2 / step

    def maximum(self, start):
        """By a search, which Newton's method then polishes."""
        point = optimize.minimize(lambda x: -self.loglik(x), start, method="BFGS").x
        for _ in range(3):
            point = point + np.linalg.solve(self.information(point), self.score(point))
        return point

    def profile(self, point, shape):
        """The highest log-likelihood at this shape."""

        def loss(rest):
            return -self.loglik(np.r_[np.log(shape), rest])

        return -optimize.minimize(loss, point[1:], method="BFGS").fun

    def posterior_mean(self, point, log_prior):
        """By the trapezoid rule on a grid of eight standard errors each way."""
        axes, size = np.linalg.cholesky(np.linalg.inv(self.information(point))), len(point)
        count = 25 if size < 4 else 15
        grid = np.indices([count] * size).reshape(size, -1) * 16 / (count - 1) - 8
        points = point[:, None] + axes @ grid
        logs = self.loglik(points[..., None]) + log_prior(points)
        weights = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf))
        return points @ weights / weights.sum()
