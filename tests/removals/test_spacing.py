import itertools

import numpy as np
import pytest

import progbayes as pb
from progbayes.removals.scheme import parse_scheme
from tests.support import reference

KINDS = {"MRC": "mrc", "MFC": "mfc", "MFC_seq": "mfc_sequential"}
LIFE = pb.Exponential(1)


def log_probability(kind, scheme):
    data = pb.LifeData(np.arange(1, len(scheme) + 1), scheme)
    return pb.loglik(pb.Model(LIFE, pb.SpacingRemoval(kind)), data, part="removal")


def test_sharafis_probabilities():
    for row in reference("sharafi_logpmf").itertuples():
        got = log_probability(KINDS[row.law], parse_scheme(row.scheme))
        assert got == pytest.approx(row.log_probability, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS.values())
@pytest.mark.parametrize(("n", "m"), [(3, 2), (4, 3), (12, 3), (9, 5)])
def test_the_law_sums_to_one_and_matches_the_sampler(kind, n, m):
    middles = [r for r in itertools.product(range(n - m), repeat=m - 2) if sum(r) < n - m]
    schemes = np.array([(1, *r, n - m - 1 - sum(r)) for r in middles])
    chances = np.exp([log_probability(kind, scheme) for scheme in schemes])
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    size = 40_000
    drawn = pb.simulate(LIFE, pb.Design(n, m, pb.SpacingRemoval(kind)), draws=size, seed=0).removed
    shares = np.array([(drawn.values == scheme).all(1).mean() for scheme in schemes])
    assert shares.sum() == pytest.approx(1)
    assert (np.abs(shares - chances) <= 4.5 * np.sqrt(chances / size)).all()


def test_sharafis_test_times():
    """They include n = 40 and m = 35, where one MFC scheme in a million is feasible."""
    for seed, row in enumerate(reference("sharafi_test_time").query("law in @KINDS").itertuples()):
        design = pb.Design(row.n, row.m, pb.SpacingRemoval(KINDS[row.law]))
        life = pb.Weibull3(row.shape, row.scale, row.loc)
        time = pb.test_time(life, design, method="simulate", draws=20_000, seed=seed)
        assert time.mean == pytest.approx(row.reference, abs=4.5 * time.mcse)


def test_observed_spacings():
    life = pb.Weibull(2, 3)
    design = pb.Design(30, 8, pb.SpacingRemoval("observed", planning=life))
    for seed in range(20):
        data = pb.simulate(life, design, seed=seed)
        spacings, spare = life.residuals(data), 22 - np.cumsum(data.removed) + data.removed
        expected = np.minimum(np.floor(np.sqrt(spacings / spacings[0])), spare)
        assert data.removed[:-1].tolist() == expected[:-1].tolist()
        assert pb.loglik(pb.Model(life, design), data, part="removal") == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pb.SpacingRemoval("MRC2"), "choose 'mrc'"),
        (lambda: pb.SpacingRemoval("mrc", planning=LIFE), "only"),
        (lambda: pb.SpacingRemoval("observed", planning=pb.Weibull(2)), "no number for scale"),
        (lambda: pb.Design(5, 5, pb.SpacingRemoval("mfc")), "n must exceed m"),
        (lambda: log_probability("mfc", [2, 0, 3]), "row 1: .* withdraws 1 there"),
        (lambda: log_probability("observed", [1, 3, 3]), "row 2: .* withdraws 0 there"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        call()
