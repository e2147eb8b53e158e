"""What ``explain`` prints is true: its equations are evaluated, and its terms added up."""

import ast
import re

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import progbayes as pb
from progbayes.core.text.notation import as_latex, as_text
from tests.inference.test_every_pairing import LIFETIMES
from tests.support import FLUID, Cautious, Chen, Frechet, Regretful

FUNCTIONS = {"exp": mp.exp, "log": mp.log, "Gamma": mp.gamma, "B": mp.beta, "inf": mp.inf}
FUNCTIONS |= {"Phi": mp.ncdf, "phi": mp.npdf, "choose": mp.binomial, "quad": mp.quad}
FUNCTIONS |= {"sqrt": mp.sqrt, "arctan": mp.atan, "sin": mp.sin, "cos": mp.cos, "pi": mp.pi}
FUNCTIONS |= {
    "log_gammainc": lambda a, x: mp.log(mp.gammainc(a, 0, x, regularized=True)),
    "log_gammaincc": lambda a, x: mp.log(mp.gammainc(a, x, regularized=True)),
    "log_betainc": lambda a, b, x: mp.log(mp.betainc(a, b, 0, x, regularized=True)),
    "log_betaincc": lambda a, b, x: mp.log(mp.betainc(a, b, x, 1, regularized=True)),
}
EARLY = [1, 0, 2, 0, 0, 1, 0]


def printed_equations(model):
    """Each left side that is printed, with its right side as Python."""
    text = repr(pb.explain(model)).split("\n\n")[1].replace("^", "**").replace(", else", " else")
    text = re.sub(r"integral\[(\w)=(\w+)\.\.(\w+)\](.*)", r"quad(lambda \1: \4, [\2, \3])", text)
    return dict(line.strip().split(" = ", 1) for line in text.splitlines()[1:])


class Shifted(pb.Lifetime):
    rate = pb.Positive()

    @staticmethod
    def log_sf(x, rate):
        """Names are followed through assignments, and the time may have any name."""
        hazard = rate * x
        hazard, t = hazard + np.log1p(x), 2
        return -hazard / t


class Inverted(pb.Lifetime):
    shape = pb.Positive()

    @staticmethod
    def log_sf(t, shape):
        return shape * pb.math.log1mexp(-1 / t)


def stating(kind):
    """Makes a family of a formula in E and N, names that mean something else to SymPy."""

    def family(formula):
        body = {"E": pb.Positive(), "N": pb.Positive(), kind: staticmethod(formula)}
        OWN.append(type(formula.__name__, (pb.Lifetime,), body)(0.7, 1.6))

    return family


OWN = [Frechet(2, 3), Shifted(0.3), Inverted(2)]


@stating("log_sf")
def birnbaum_saunders(t, E, N):
    return pb.math.normal_log_sf((pb.math.sqrt(t / N) - pb.math.sqrt(N / t)) / E)


@stating("log_cdf")
def half_cauchy_power(t, E, N):
    return E * pb.math.log(2 / np.pi * pb.math.arctan(t / N))


@stating("log_sf")
def lindley(t, E, N):
    return pb.math.log1p(E * t / (N + E)) - E * t


@stating("log_sf")
def seasonal(t, E, N):
    return -E * (t + 0.25 * pb.math.sin(N * t)) * pb.math.exp(1)


@stating("log_sf")
def change_point(t, E, N):
    return -pb.math.where(t < N, E * t, E * N + (t - N) ** 2)


@stating("log_sf")
def three_phases(t, E, N):
    return -E * pb.math.minimum(t, 1) - pb.math.maximum(t - N, 0) - t / 4


@stating("log_sf")
def kinked(t, E, N):
    return -(2 * t + pb.math.abs(t - N) - N) * E


@stating("log_sf")
def generalised_gamma(t, E, N):
    return pb.math.log_gammaincc(E, np.power(t, N))


@stating("log_cdf")
def gamma_power(t, E, N):
    return E * pb.math.log_gammainc(N, t)


@stating("log_cdf")
def beta_exponential(t, E, N):
    return pb.math.log_betainc(E, N, -pb.math.expm1(-t))


@stating("log_sf")
def beta_prime(t, E, N):
    return pb.math.log_betaincc(E, N, t / (1 + t))


def test_a_density_is_written_as_the_hazard_times_the_survival_function():
    assert (
        printed_equations(Chen())["f(t)"] == "rate * shape * t**(shape - 1) * exp(t**shape) * S(t)"
    )
    inside = printed_equations(pb.Defective(Chen()))
    assert inside["f_0(t)"] == "rate * shape * t**(shape - 1) * exp(t**shape) * S_0(t)"


def test_a_function_of_unknown_slope_is_not_taken_for_a_constant():
    def wear(x):
        return x**2

    class Helped(pb.Lifetime):
        rate = pb.Positive()

        @staticmethod
        def log_sf(t, rate):
            return -rate * t - wear(t)

    assert printed_equations(Helped())["f(t)"] == "-dS / dt"


def test_a_family_that_holds_another_uses_its_hazard():
    class Squared(pb.Lifetime):
        rate = pb.Positive()
        inner = pb.Weibull(1.5, 2)

        def log_sf(self, t, rate):
            return -rate * self.inner.cumulative_hazard(t) ** 2

    life = Squared(0.4)
    names = {"self": life, "rate": 0.4, "t": 1.3, "S": life.reliability}
    expected = stats.weibull_min(3, scale=2 / 0.4 ** (1 / 3)).pdf(1.3)
    assert eval(printed_equations(life)["f(t)"], names) == pytest.approx(expected, rel=1e-12)


def test_a_multiple_of_a_logarithm_is_written_as_a_power():
    assert printed_equations(Inverted())["S(t)"] == "(1 - exp(-1 / t))**shape"


@pytest.mark.parametrize("life", [*LIFETIMES, *OWN], ids=repr)
def test_a_familys_equations_give_its_values(life):
    names = FUNCTIONS | {k.removeprefix("baseline."): v for k, v in life._given().items()}
    for left, right in printed_equations(life).items():
        names[left.removesuffix("(t)")] = eval(f"lambda t: {right}", dict(names))
    for function in [x for x in names.values() if getattr(x, "__name__", "") == "<lambda>"]:
        function.__globals__.update(names)
    for t in life.quantile([0.05, 0.5, 0.97]):
        assert float(names["S"](mp.mpf(t))) == pytest.approx(life.reliability(t), rel=1e-9)
        assert float(names["f"](mp.mpf(t))) == pytest.approx(life.pdf(t), rel=1e-9)


@pytest.mark.parametrize(
    "rule",
    [
        pb.UniformRemoval(),
        pb.BinomialRemoval(0.3),
        pb.BetaBinomialRemoval(0.6, 2),
        *(pb.GLMRemoval(0.3, -1.1, link=link) for link in ("logit", "probit", "cloglog")),
        Cautious(0.6),
    ],
    ids=repr,
)
def test_a_rules_equations_give_its_draws(rule):
    model = pb.Model(pb.Weibull(1, 9), rule)
    equations = list(printed_equations(model).items())[2:]
    draws = pb.explain(model, FLUID).terms.query("kind == 'removal draw'")
    assert len(draws) == 7
    for row, value in draws["value"].items():
        names = FUNCTIONS | rule._given() | {"i": row + 1, "m": 8, "t_i": FLUID.times[row]}
        names |= {"R_i": int(FLUID.removed[row]), "s_i": int(11 - FLUID.removed[:row].sum())}
        names["before"] = FLUID.times[row - 1] if row else 0
        for left, right in reversed(equations):
            names[left] = eval(right.replace("t_(i-1)", "before"), names)
        assert float(names["P(R_i)"]) == pytest.approx(value, rel=1e-12)


def test_each_term_against_scipy():
    explained = pb.explain(pb.Model(pb.Weibull(1.3, 9), pb.BinomialRemoval(0.2)), FLUID)
    terms, law = dict(list(explained.terms.groupby("kind"))), stats.weibull_min(1.3, scale=9)
    spare = 11 - np.cumsum(FLUID.removed) + FLUID.removed
    expected = {
        "failure": law.logpdf(FLUID.times),
        "withdrawal": (FLUID.removed * law.logsf(FLUID.times))[FLUID.removed > 0],
        "removal draw": stats.binom.logpmf(FLUID.removed, spare, 0.2)[:-1],
    }
    for kind, values in expected.items():
        assert terms[kind]["loglik"].to_numpy() == pytest.approx(values, rel=1e-12)
    assert explained.terms.loc[2, "factor"].tolist() == ["f(0.96)", "P(3 of 11)", "S(0.96)^3"]


@pytest.mark.parametrize(
    "design",
    [
        pb.Design(20, 8),
        pb.Design(20, 1, pb.UniformRemoval()),
        pb.Design(8, 8, pb.BinomialRemoval(0.5)),
        *(pb.Design(20, 8, pb.SpacingRemoval(k)) for k in ("mrc", "mfc", "observed")),
        pb.Design(20, 8, pb.AdaptiveRemoval(EARLY, 2)),
        pb.Design(20, 8, Regretful(0.5)),
        pb.Design(20, 8, pb.BinomialRemoval(0.2), time_limit=2),
        pb.Design(20, 8, pb.BinomialRemoval(0.2), time_limit=0.01),
        pb.Design(20, 4, pb.BinomialRemoval(0.2), min_time=6, group_size=3),
        {"a": pb.Design(9, 4, group_size=2), "b": pb.Design(20, 8, pb.GLMRemoval(-1, 1))},
        {k: pb.Design(12, 5, pb.UniformRemoval(), time_limit=k) for k in (1, 3, 30)},
    ],
    ids=repr,
)
def test_the_terms_sum_to_the_loglik(design):
    model = pb.Model(pb.Weibull(2, 6), design)
    for seed in range(3):
        data = pb.simulate(model, seed=seed)
        explained = pb.explain(model, data)
        by_kind = explained.terms.groupby("kind")[["units", "loglik"]].sum()
        assert explained.loglik == pytest.approx(pb.loglik(model, data), rel=1e-12)
        draws = by_kind["loglik"].get("removal draw", 0)
        assert draws == pytest.approx(pb.loglik(model, data, part="removal"), rel=1e-12)
        assert by_kind["units"].drop("removal draw", errors="ignore").sum() == data.n
        assert f"{explained.loglik:.8g}" in repr(explained)


def test_a_draw_belongs_to_its_row_among_ties_and_tests():
    tied = pb.LifeData([1, 2, 3], [1, 2, 1], failed=[1, 2, 1])
    data = pb.concat({"a": FLUID, "b": tied})
    terms = pb.explain(pb.Model(pb.Exponential(3), pb.UniformRemoval()), data).terms
    assert terms.loc[9, "factor"].tolist() == ["f(2)^2", "P(0 of 3)", "P(2 of 3)", "S(2)^2"]
    assert set(terms.loc[9, "test"]) == {"b"}


def test_results_and_open_models_are_taken_at_their_estimates(post):
    model, motors = pb.Model(pb.Weibull(), pb.GLMRemoval()), pb.datasets.load("imotor")
    inspected = pb.LifeData.from_intervals([0, 1, 2, 2.5], [1, 2, np.inf, 2.5], count=[2, 7, 9, 1])
    fits = [pb.mle(model, FLUID), pb.mle(pb.LogNormal(mu="~ arrhenius(temp)"), motors)]
    fits += [pb.mle(pb.Gamma(), inspected)]
    for fit in fits:
        assert pb.explain(fit).loglik == pytest.approx(fit.loglik, rel=1e-12)
        assert pb.explain(fit.model, fit.data).loglik == pytest.approx(fit.loglik, rel=1e-12)
    assert "log(" not in repr(pb.explain(fits[1])).split("beta_0")[0].splitlines()[-1]
    assert "the posterior medians" in repr(pb.explain(post))
    assert pb.explain(post).loglik == pytest.approx(pb.loglik(post.fitted, FLUID), rel=1e-12)
    other = pb.explain(post, inspected).loglik
    assert other == pytest.approx(pb.loglik(post.fitted, inspected), rel=1e-12)


def test_other_data_keep_the_levels_of_the_fit():
    lots = pb.LifeData([1, 2, 3, 4, 5, 6], covariates={"lot": list("ababcc")})
    fit = pb.mle(pb.Exponential("~ C(lot)"), lots)
    others = pb.LifeData([1, 2], covariates={"lot": ["b", "c"]})
    expected = stats.expon.logpdf([1, 2], scale=[3, 5.5])  # each lot's mean time
    assert pb.explain(fit, others).terms["loglik"].to_numpy() == pytest.approx(expected, rel=1e-9)
    with pytest.raises(pb.DataError, match="must be a, b or c"):
        pb.explain(fit, pb.LifeData([1], covariates={"lot": ["z"]}))


def test_other_data_must_be_life_data():
    with pytest.raises(pb.DataError, match="must be LifeData"):
        pb.explain(pb.mle(pb.Weibull(), FLUID, method="corrected"), FLUID.to_frame())


def test_a_factor_is_written_out_before_data_name_its_levels():
    text = repr(pb.explain(pb.Exponential("~ C(lot) * load")))
    assert "log(scale) = beta_0 + beta_1 * load + beta_(C(lot)) + beta_(C(lot)) * load\n" in text


def test_times_are_shown_as_they_were_recorded():
    cycles = pb.LifeData.from_intervals([1234567, 2000001], [1234569, np.inf])
    explained = pb.explain(pb.Exponential(1e6), cycles)
    assert explained.terms["factor"].tolist() == ["(S(1234567) - S(1234569))", "S(2000001)"]
    assert " 1234569  failure" in repr(explained)


@pytest.mark.filterwarnings("ignore:the estimate of threshold is on the boundary")
def test_a_corrected_fit_sums_to_its_own_loglik():
    fit = pb.mle(pb.Weibull3(), FLUID, method="corrected")
    explained = pb.explain(fit)
    assert explained.terms["factor"].iloc[0] == "(S(0.19) - S(0.78))"
    assert explained.loglik == pytest.approx(fit.loglik, rel=1e-12)


def test_with_no_maximum_the_factors_are_still_listed():
    with pytest.warns(pb.ProgbayesWarning, match="no values.*no maximum"):
        explained = pb.explain(pb.Weibull(), pb.LifeData([5], [3]))
    assert explained.terms["factor"].tolist() == ["f(5)", "S(5)^3"]
    assert np.isnan(explained.loglik)
    assert pb.explain(Chen()).terms.empty


def test_a_long_table_prints_rows_that_still_add_up():
    data = pb.simulate(pb.Weibull(2, 6), pb.Design(900, 500, pb.BinomialRemoval(0.01)), seed=1)
    explained = pb.explain(pb.Weibull(2, 6), data)
    *rows, total = repr(explained).split("\n\n")[2].splitlines()[2:]
    assert len(rows) == 61
    assert sum(float(row.split()[-1]) for row in rows) == pytest.approx(explained.loglik, rel=1e-7)
    assert float(total.split()[-1]) == pytest.approx(explained.loglik, rel=1e-7)


def test_a_formula_that_branches_is_only_named():
    assert "exp(Regretful.log_pmf(R_i))" in repr(pb.explain(pb.Model(Chen(), Regretful())))


def test_brackets_keep_the_meaning():
    rng = np.random.default_rng(0)

    def expression(depth):
        if not depth:
            return rng.choice(["a", "b", "2", "1e-7"])
        left, right = expression(depth - 1), expression(rng.integers(depth))
        form = rng.choice(["({}) + ({})", "({}) - ({})", "({}) * ({})", "({}) / ({})", "-({})"])
        return (
            f"({left}) ** ({right})"
            if depth < 3 and rng.random() < 0.3
            else form.format(left, right)
        )

    for source in (expression(4) for _ in range(300)):
        names = {"a": mp.mpf(0.7), "b": mp.mpf(1.9)}
        try:
            expected = eval(source, names)
        except (ZeroDivisionError, OverflowError):
            continue
        shown = as_text(ast.unparse(ast.parse(source))).replace("^", "**")
        assert mp.almosteq(eval(shown, names), expected, 1e-9)


def test_latex():
    assert as_latex(["P(R[i]) = choose(s[i], 2) * (1 - p) ** -mu / scale"]).splitlines()[1] == (
        r"P(R_{i}) &= \frac{\binom{s_{i}}{2} \cdot \left(1 - p\right)^{-\mu}}{\mathrm{scale}}"
    )
    data = pb.LifeData([1, 2, 3, 4], covariates={"a_b$ {x": [1.0, 2.0, 2.0, 1.0]})
    explained = pb.explain(pb.Exponential("~ `a_b$ {x`"), data)
    assert r"a\_b\$\ \{x" in explained.latex
    assert explained._repr_latex_() == f"$$\n{explained.latex}\n$$"
