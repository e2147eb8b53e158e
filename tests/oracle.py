"""A Weibull likelihood for any data, written with SciPy from ``to_frame`` and nothing else.

Its parameters are log(shape), then log(scale) or that and its slope in the covariate x.
"""

import numpy as np
from scipy import optimize, stats


class Oracle:
    def __init__(self, data, groups=1):
        """``groups`` is the units in a group: one number, or a dict by test."""
        frame = data.to_frame()
        self.lower = frame["lower" if "lower" in frame else "time"].to_numpy()
        self.upper = frame.get("upper", self.lower) + np.zeros(len(frame))
        self.failed, self.removed = frame["failed"].to_numpy(), frame["removed"].to_numpy()
        self.entry, self.x = (np.zeros(len(frame)) + frame.get(k, 0.0) for k in ("entry", "x"))
        self.groups = frame["test"].map(groups).to_numpy() if isinstance(groups, dict) else groups
        self.upper, self.entry, self.x = map(np.asarray, (self.upper, self.entry, self.x))

    @staticmethod
    def law(point, x):
        line = point[1] + (point[2] * x if len(point) > 2 else 0)
        return np.exp(point[0]), 0, np.exp(line)

    def hazard(self, point, t):
        """The cumulative hazard of each row's groups."""
        return -self.groups * stats.weibull_min.logsf(t, *self.law(point, self.x))

    @np.errstate(all="ignore")
    def loglik(self, point):
        law, hazard = self.law(point, self.x), self.hazard(point, self.lower)
        rate = stats.weibull_min.logpdf(self.upper, *law) - stats.weibull_min.logsf(
            self.upper, *law
        )
        between = np.log(np.exp(-hazard) - np.exp(-self.hazard(point, self.upper)))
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
        axes = np.linalg.cholesky(np.linalg.inv(self.information(point)))
        grid = np.indices([25] * len(point)).reshape(len(point), -1) / 1.5 - 8
        points = point[:, None] + axes @ grid
        logs = self.loglik(points[..., None]) + log_prior(points)
        weights = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf))
        return points @ weights / weights.sum()
