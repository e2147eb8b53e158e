"""Large data take quicker routes, which must end where the plain ones do."""

import io

import numpy as np
import pandas as pd
import pytest

import progbayes as pb


@pytest.mark.parametrize("spread", [1e-15, 1e-11, 1.0, 1e300])
def test_rows_are_sorted_stably(spread):
    rng = np.random.default_rng(0)
    times = rng.choice([0.0, -0.0, 5e-324, *(1 + spread * rng.random(3000))], 20_000)
    data = pb.LifeData(times, covariates={"given": np.arange(len(times))})
    assert (data.covariates["given"] == np.argsort(times, kind="stable")).all()


def test_a_large_file_against_pandas():
    rng, size = np.random.default_rng(0), 310_000
    table = pd.DataFrame({"time": rng.weibull(2, size).round(5), "removed": rng.poisson(1, size)})
    table["lot"] = rng.choice(["a", "bb", None], size)
    table["volts"] = rng.choice([2.5, 3.25, np.nan], size)
    read = pb.read(io.StringIO(table.to_csv(index=False))).to_frame().drop(columns="failed")
    expected = table.sort_values("time", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(read.fillna({"lot": ""}), expected.fillna({"lot": ""}))
