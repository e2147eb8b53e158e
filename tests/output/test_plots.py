import io
import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize, stats

import progbayes as pb
from progbayes import plots
from progbayes.output.nonparametric import survival_steps
from progbayes.records.observations import Observations
from progbayes.records.records import records_of
from tests.output.support import (
    ARRHENIUS,
    FIT,
    INSPECTED,
    NAMES,
    STRESSED,
    is_straight,
    legend,
    lines,
)
from tests.support import FLUID, Cautious, Chen

BEARINGS, OVARIAN = map(pb.datasets.load, ["ball_bearings", "ovarian"])


def note(ax):
    (strip,) = ax.child_axes
    return strip.texts[0]


def test_importing_stays_light():
    code = "import sys, progbayes.cli; print({'matplotlib', 'jinja2', 'pymc'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_new_figure_leaves_the_style_alone():
    pyplot.close(pyplot.figure())  # which settles the backend
    before = dict(matplotlib.rcParams)
    ax = plots.timeline(FLUID)
    assert dict(matplotlib.rcParams) == before and ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_timeline_counts_down_the_units(ax):
    assert plots.timeline(FLUID, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [19, 18, 17, 13, 12, 8, 7, 6, 0])
    np.testing.assert_array_equal(lines(ax, "Failure")[0][0], FLUID.times)
    np.testing.assert_array_equal(lines(ax, "Withdrawal")[0][0], [0.96, 2.78])
    np.testing.assert_array_equal(lines(ax, "Still working")[0][0], [7.35])
    assert [text.get_text() for text in ax.texts] == ["3", "3", "5"]


def test_timeline_of_several_tests_and_intervals(ax):
    plots.timeline(pb.concat({"a": FLUID, "b": INSPECTED}), ax=ax)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["a", "b"]
    ((x, _),) = lines(ax, "Failure between inspections")
    np.testing.assert_array_equal(x[~np.isnan(x)], [0, 6, 6, 20, 20, 30])


@pytest.mark.parametrize("life", [pb.Weibull(), pb.LogNormal(), pb.Gamma(), Chen()], ids=repr)
def test_progressive_positions_are_the_means_of_uniform_order_statistics(ax, life):
    fit = pb.mle(life, FLUID)
    plots.probability(fit, level=None, ax=ax)
    at_risk = np.array([19, 18, 17, 13, 12, 8, 7, 6])
    expected = [FLUID.times, 1 - np.cumprod(at_risk / (at_risk + 1))]
    np.testing.assert_allclose(lines(ax, "failures")[0], expected)
    ((t, p),) = lines(ax, "model")
    np.testing.assert_allclose(fit.fitted.lifetime.cdf(t), p)
    assert is_straight(ax, t, p)


def test_weibull_paper_is_the_classical_one_and_ties_keep_their_ranks(ax):
    plots.probability(pb.mle(pb.Weibull(), BEARINGS), ax=ax)
    ((_, p),) = lines(ax, "failures")
    np.testing.assert_allclose(p, np.arange(1, 24) / 24)
    assert is_straight(ax, -np.log1p(-p), p)


def test_positions_of_huge_counts_are_thinned_and_exact(ax):
    data = pb.LifeData([1, 2, 3], [0, 0, 10**12], failed=[10**9, 10**10, 10**11])
    plots.probability(pb.mle(pb.Weibull(), data), level=None, ax=ax)
    ((_, p),) = lines(ax, "failures")
    assert len(p) <= 600
    np.testing.assert_allclose(p[[0, -1]], np.array([1, data.m]) / (data.n + 1))


def test_first_failure_groups_are_counted_as_units(ax):
    design = pb.Design(19, 8, list(FLUID.removed), group_size=3)
    plots.probability(pb.mle(pb.Model(pb.Weibull(), design), FLUID), level=None, ax=ax)
    np.testing.assert_allclose(lines(ax, "failures")[0][1, :2], [1 / 58, 1 - 57 / 58 * 54 / 55])


def test_survival_is_over_scipys_kaplan_meier(ax):
    plots.survival(pb.mle(pb.Weibull(), OVARIAN), level=None, ax=ax)
    ((t, s),) = lines(ax, "Kaplan–Meier")
    theirs = stats.ecdf(stats.CensoredData.right_censored(OVARIAN.times, OVARIAN.failed == 0))
    np.testing.assert_allclose(s[2::2], theirs.sf.evaluate(t[2::2]))
    assert len(t) == 2 * OVARIAN.m + 2


def test_common_inspections_give_the_life_table(ax):
    fit = pb.mle(pb.Weibull(), INSPECTED)
    expected = [[6, 20, 30], [0.05, 0.33, 0.5]]
    np.testing.assert_allclose(lines(plots.probability(fit, ax=ax), "failures")[0], expected)
    ax.clear()
    ((_, s),) = lines(plots.survival(fit, ax=ax), "Turnbull")
    np.testing.assert_allclose(s[::2], [1, 0.95, 0.67, 0.5])


def test_turnbull_of_one_look_at_each_unit_is_the_isotonic_regression():
    rng = np.random.default_rng(0)
    looks = np.sort(rng.uniform(0, 3, 500))
    dead = rng.exponential(size=500) < looks
    data = pb.LifeData.from_intervals(np.where(dead, 0, looks), np.where(dead, looks, np.inf))
    _, end, survival = survival_steps(Observations.of(records_of(data)))
    ours = 1 - np.append(1, survival)[np.searchsorted(end, looks, side="right")]
    np.testing.assert_allclose(ours, optimize.isotonic_regression(dead * 1.0).x, atol=1e-5)


@pytest.mark.parametrize(("plot", "verb"), [("survival", "reliability"), ("hazard", "hazard")])
@pytest.mark.parametrize("bayes", [False, True])
def test_curves_and_bands_are_the_results_own(ax, post, plot, verb, bayes):
    result = post if bayes else FIT
    ((t, y),) = lines(getattr(plots, plot)(result, level=0.8, ax=ax), "model")
    expected = getattr(result, verb)(t[20], 0.8).iloc[0]
    outline = ax.collections[0].get_paths()[0].vertices
    drawn = [y[20], *np.unique(outline[outline[:, 0] == t[20], 1])]
    np.testing.assert_allclose(drawn, expected, rtol=1e-6)


def test_a_boundary_fit_says_that_it_has_no_band(ax):
    with pytest.warns(pb.ProgbayesWarning, match="boundary"):
        fit = pb.mle(pb.Pareto(), BEARINGS)
        clocked = pb.mle(pb.Pareto(), pb.LifeData([1, 2, 4, 9], [0, 0, 0, 5], failed=[1, 1, 1, 0]))
    assert note(plots.survival(clocked, ax=ax)).get_text().startswith("No band")
    ax.clear()
    assert note(plots.survival(fit, ax=ax)).get_text().endswith("band (exact)")
    ax.clear()
    ((_, rate),) = lines(plots.hazard(fit, ax=ax), "model")
    assert rate.max() == pytest.approx(fit.params["shape"] / fit.params["scale"], rel=0.002)


def test_the_band_beside_a_threshold_never_rises(ax):
    plots.survival(pb.mle(pb.Weibull3(), BEARINGS), ax=ax)
    outline = pd.DataFrame(np.vstack([path.vertices for path in ax.collections[0].get_paths()]))
    assert outline.groupby(0)[1].min().is_monotonic_decreasing and "Wald" in note(ax).get_text()


def test_a_regression_has_a_curve_for_each_condition(ax):
    plots.probability(ARRHENIUS, level=None, ax=ax)
    assert legend(ax) == ["temp = 150", "temp = 170", "temp = 200"]
    np.testing.assert_allclose(lines(ax, "failures")[1][0], FLUID.times * 5)
    assert len({line.get_linestyle() for line in ax.lines if line.get_label() == "_model"}) == 3
    ax.clear()
    ((t, s), _) = lines(plots.survival(ARRHENIUS, at={"Temp": [130, 170]}, ax=ax), "model")
    np.testing.assert_allclose(s, ARRHENIUS.fitted.lifetime.at({"temp": 130}).reliability(t))
    assert len(lines(ax, "Kaplan–Meier")) == 1


def test_many_conditions_are_converted_to_one(ax):
    fit = pb.mle(pb.Weibull(scale="~ age"), OVARIAN)
    with pytest.raises(pb.ModelError, match=r"at=\{'age': 56"):
        plots.survival(fit)
    plots.probability(fit, at={"age": 60}, level=None, ax=ax)
    times = OVARIAN.times * np.exp(fit.params["scale[age]"] * (60 - OVARIAN.covariates["age"]))
    np.testing.assert_allclose(lines(ax, "failures")[0][0], np.sort(times[OVARIAN.failed > 0]))


def test_a_contour_is_the_likelihood_ratio_region(ax):
    outline = plots.likelihood(FIT, ax=ax).collections[1].get_paths()[2].vertices
    values = {"shape": outline[:, 0], "scale": outline[:, 1]}
    fall = FIT._logliks[0] - pb.loglik(pb.Weibull(), FLUID, params=values)
    np.testing.assert_allclose(2 * fall, stats.chi2.ppf(0.95, 2), rtol=0.03)


@pytest.mark.parametrize(("fit", "name"), [(FIT, "removal.slope"), (ARRHENIUS, "shape")])
def test_a_profile_crosses_the_line_at_the_interval(ax, fit, name):
    ((x, y),) = lines(plots.likelihood(fit, name, ax=ax), "profile")
    heights = np.interp(fit.interval(method="profile").loc[name], x, y)
    np.testing.assert_allclose(heights, np.exp(-stats.chi2.ppf(0.95, 1) / 2), rtol=0.01)


def test_posterior_regions_hold_their_share_of_draws(ax, post):
    regions = plots.likelihood(post, ax=ax).collections[1].get_paths()
    draws = np.column_stack(list(post._values().values()))
    shares = [region.contains_points(draws).mean() for region in regions]
    np.testing.assert_allclose(shares, [0.5, 0.9, 0.95], atol=0.01)


def test_checks(ax, post):
    table = pb.check(post, seed=1)
    np.testing.assert_array_equal(plots.check(table, ax=ax).lines[0].get_xdata(), table["p_value"])
    ax.clear()
    assert lines(plots.check(table, "test_time", ax=ax), "observed")[0][0, 0] == 7.35
    ax.clear()
    pairs = plots.check(table, "spacing_variation", ax=ax).lines[0].get_xydata().T
    np.testing.assert_array_equal(pairs, table.replicates["spacing_variation"])


def test_checks_side_by_side(ax, post):
    tables = {"_fit": pb.check(FIT, seed=1), "posterior": pb.check(post, seed=1)}
    both = type(tables["_fit"])(pd.DataFrame({k: x["p_value"] for k, x in tables.items()}))
    both.replicates = {label: table.replicates for label, table in tables.items()}
    assert legend(plots.check(both, ax=ax)) == list(tables)
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), both["posterior"])
    ax.clear()
    assert legend(plots.check(both, "test_time", ax=ax))[0].startswith("_fit (p = 0.")


def test_removal_curves_and_shares(ax):
    rules = {"probit": pb.GLMRemoval(1, -2, link="probit"), "flat": pb.BetaBinomialRemoval(1, 3)}
    plots.removal({"fit": FIT} | rules, ax=ax)
    (gap, fitted), (_, probit), (_, flat) = lines(ax, "model")
    np.testing.assert_allclose(fitted, FIT.fitted.removal.probability(gap))
    np.testing.assert_allclose(probit, stats.norm.cdf(1 - 2 * gap))
    np.testing.assert_allclose(flat, 0.25)
    expected = [np.diff(FLUID.times, prepend=0)[:7], [0, 0, 3 / 11, 0, 3 / 8, 0, 0]]
    np.testing.assert_allclose(ax.collections[-1].get_offsets().T, expected)


def test_the_time_of_a_test(ax):
    time = pb.test_time(pb.Exponential(2), pb.Design(3, 3))
    ((t, chance),) = lines(plots.test_time({"a": time}, ax=ax), "cdf")
    np.testing.assert_allclose(chance, (-np.expm1(-t / 2)) ** 3, atol=1e-9)


def test_sensitivity(ax):
    vary = {("n", "m"): [(5, 2), (6, 1)], "scale": [3, 1, 2]}
    plots.sensitivity(pb.sensitivity(pb.Exponential(1), pb.Design(5, 2), vary=vary), ax=ax)
    assert legend(ax) == ["n = 5, m = 2", "n = 6, m = 1"]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.outer([1, 2, 3], [1, 1 / 5 + 1 / 4]))


def test_frontier(ax):
    frame, plan = (verb(FIT, pb.Design(8, 3)) for verb in (pb.frontier, pb.optimize))
    curve, star = plots.frontier(frame, plan, ax=ax).lines
    np.testing.assert_array_equal(curve.get_xydata(), frame[["test_time", "value"]])
    np.testing.assert_allclose(star.get_xydata()[0], curve.get_xydata()[-1])
    with pytest.raises(pb.ModelError, match="same criterion"):
        plots.frontier(frame, pb.optimize(FIT, pb.Design(8, 3), criterion="trace"))


def test_an_arrhenius_law_is_straight_and_reaches_the_use_condition(ax):
    ((temp, life),) = lines(plots.life_stress(ARRHENIUS, at={"temp": 40}, ax=ax), "B10 life")
    expected = ARRHENIUS.quantile(0.1, method="wald", at={"temp": temp})["estimate"]
    np.testing.assert_allclose(life, expected)
    assert is_straight(ax, temp, life) and temp[0] < 40


@pytest.mark.parametrize("plot", [plots.timeline, plots.hazard, plots.life_stress])
def test_names_stay_text(ax, plot):
    plot(pb.mle(pb.Exponential("~ `<b>$x$`"), STRESSED), ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    for name in ["&lt;script&gt;", *NAMES[1:4], r"\x1b[2J"]:
        assert f"{name}</text>" in svg.getvalue()
    assert "&lt;b&gt;$x$" in svg.getvalue()


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        *((lambda name=name: getattr(plots, name)([1]), r"pb\.") for name in plots.__all__),
        (lambda: plots.timeline(FLUID, ax=[1]), "one matplotlib Axes"),
        (lambda: plots.survival(FIT, at={"temp": 1}), "no formula"),
        (lambda: plots.hazard(FIT, level=95), "between 0 and 1"),
        (lambda: plots.likelihood(FIT, ["shape", "slope"]), "one of them"),
        (lambda: plots.check(FIT, "nothing"), "choose 'first_failure'"),
        (lambda: plots.removal(pb.GLMRemoval()), "with_params"),
        (lambda: plots.removal(Cautious(0.5)), "timeline"),
        (lambda: plots.life_stress(FIT), "arrhenius"),
        (lambda: plots.life_stress(ARRHENIUS, "volts"), "choose 'temp'"),
        (lambda: plots.life_stress(ARRHENIUS, at={"temp": "hot"}), "finite number"),
    ],
)
def test_bad_input_names_the_remedy_and_opens_no_figure(call, remedy):
    figures = pyplot.get_fignums()
    with pytest.raises(pb.ModelError, match=remedy):
        call()
    assert pyplot.get_fignums() == figures


def test_checks_side_by_side_draw_only_their_p_values():
    from matplotlib.figure import Figure

    fits = [pb.mle(family, FLUID) for family in (pb.Weibull(), pb.LogNormal())]
    ax = pb.plots.check(fits, seed=1, ax=Figure().subplots())
    assert not any("B10" in text.get_text() for text in ax.get_yticklabels())
    with pytest.raises(pb.ModelError, match="first_failure"):
        pb.plots.check(pb.check(fits, draws=20), "B10")


def test_a_users_title_stands_clear_of_the_note(ax):
    plots.timeline(FLUID, ax=ax).set_title("A long title that spans the whole of the figure")
    ax.figure.draw_without_rendering()
    assert ax.title.get_window_extent().y0 > note(ax).get_window_extent().y1


def test_units_tested_at_other_conditions_are_converted_to_the_lines(ax):
    volts = np.tile([10.0, 20.0], 20)
    data = (
        pb.datasets.load("imotor").to_frame().assign(volts=volts).rename(columns={"time": "hours"})
    )
    fit = pb.mle(pb.Weibull(scale="~ arrhenius(temp) + log(volts)"), pb.read(data))
    ((_, shown),) = lines(plots.life_stress(fit, "temp", {"volts": 2}, ax=ax), "Failure")
    factor = (2 / fit.data.covariates["volts"]) ** fit.params["scale[log(volts)]"]
    np.testing.assert_allclose(shown, np.sort((fit.data.times * factor)[fit.data.failed > 0]))
    assert ax.get_ylabel() == "Time (hours)"


def test_a_rules_gaps_are_named_for_its_design():
    rule = pb.BinomialRemoval(0.2)
    designs = {"stop": pb.TimedDesign(20, [1, 2, 3], rule), "failure": pb.Design(20, 8, rule)}
    for step, design in designs.items():
        data = pb.simulate(pb.Weibull(2, 3), design, seed=1)
        ax = pb.plots.removal(pb.mle(pb.Model(pb.Weibull(), design), data))
        assert ax.get_xlabel() == f"Time since the {step} before"


def _study():
    return pb.study(pb.Exponential(1), pb.Design(5, 3), reps=20, seed=1, intervals="wald")


NAMED = pb.mle(pb.Exponential("~ `<b>$x$`"), STRESSED)
CAUSES = pb.mle(
    pb.CompetingRisks(pb.Exponential()),
    pb.LifeData([1, 2, 3, 4], [0, 1, 0, 1], cause=["_a", "$b^$", "_a", "$b^$"]),
)
DRAWN = {
    "check": lambda: [(table := pb.check(FIT, draws=100, seed=1),), (table, "test_time")],
    "frontier": lambda: [(pb.frontier(FIT, pb.Design(6, 2)),)],
    "hazard": lambda: [(FIT,)],
    "incidence": lambda: [(CAUSES,)],
    "life_stress": lambda: [(ARRHENIUS,)],
    "likelihood": lambda: [(FIT,), (FIT, "shape")],
    "probability": lambda: [(CAUSES,), (NAMED,)],
    "removal": lambda: [(FIT,)],
    "sensitivity": lambda: [
        (pb.sensitivity(pb.Exponential(1), pb.Design(5, 2), vary={"scale": [1, 2]}),)
    ],
    "study": lambda: [(study := _study(),), (study, "test_time")],
    "survival": lambda: [(FIT,)],
    "test_time": lambda: [(pb.test_time(pb.Exponential(2), pb.Design(3, 3)),)],
    "timeline": lambda: [(ARRHENIUS,), (pb.datasets.load("solar"),)],
}


@pytest.mark.parametrize("name", plots.__all__)
def test_a_users_legend_has_the_plots_own_names_once_each(ax, name):
    for arguments in DRAWN[name]():
        ax.clear()
        ax.plot([1], [0.5], label="mine")
        getattr(plots, name)(*arguments, ax=ax)
        own = legend(ax) if ax.get_legend() else None
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            ax.legend().get_window_extent()  # which would fail on a name that is read as maths
        mine, *names = (x.replace("\u200b", "").replace(r"\$", "$") for x in legend(ax))
        assert mine == "mine" and len(set(names)) == len(names) > 0
        assert names == own or (own is None and len(names) == 1)


def test_the_probability_plot_has_its_estimates_and_the_line_in_use(ax):
    fit = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), pb.datasets.load("imotor").with_unit("h"))
    plots.probability(fit, use={"temp": 130}, estimates=True, level=None, ax=ax)
    assert legend(ax)[-2:] == ["temp = 220", "temp = 130 (use)"]
    shape, intercept, energy = fit.params
    scale, (t, p) = np.exp(intercept + energy / 8.617333e-5 / 403.15), lines(ax, "model")[-1]
    np.testing.assert_allclose(p, stats.weibull_min.cdf(t, shape, scale=scale), rtol=1e-5)
    assert ax.child_axes[0].texts[1].get_text().splitlines() == [
        "β = 3.07, activation energy = 0.838 eV",
        f"η = {round(scale, -2):,.0f} hours at temp = 130",
    ]


def test_long_conditions_share_a_title_in_the_legend(ax):
    data = STRESSED.with_covariates({"humidity_percent": np.resize([40, 85], 24)})
    plots.survival(pb.mle(pb.Exponential("~ temp + humidity_percent"), data), level=None, ax=ax)
    assert ax.get_legend().get_title().get_text() == "temp, humidity_percent"
    assert legend(ax)[:2] == ["150, 40", "150, 85"]


def test_a_one_sided_band_runs_from_the_estimate_to_the_bound(ax):
    ((t, _),) = lines(plots.hazard(FIT, level=0.8, side="upper", ax=ax), "model")
    outline = ax.collections[0].get_paths()[0].vertices
    expected = FIT.hazard(t[20], 0.6).iloc[0][["estimate", "upper"]]
    np.testing.assert_allclose(np.unique(outline[outline[:, 0] == t[20], 1]), expected, rtol=1e-5)
    assert "80% upper confidence bound" in note(ax).get_text()


def test_a_rule_with_no_free_parameter_says_why_it_has_no_band(ax):
    plots.removal(pb.mle(pb.Model(pb.Weibull(), pb.UniformRemoval()), FLUID), ax=ax)
    assert note(ax).get_text() == "No band: the rule has no parameter to estimate"
