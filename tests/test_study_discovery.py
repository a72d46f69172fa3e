import json

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from benchmarks import discovery
from groupr2.report import render
from groupr2.schemas.study import StudyRequest
from groupr2.stats.studies.discovery import adjusted_rand, share_of_gain
from service.kinds.study import _cost

SMALL = {"n": 60, "p": 30, "group_size": 5, "replications": 6, "seed": 1}


def run(**fields):
    request = StudyRequest(**SMALL | fields, sampler={"chains": 1, "draws": 150, "warmup": 50})
    return discovery.run(request)


def page(result):
    return render("study", "job", json.dumps(result).encode())


def test_the_interval_ends_where_a_t_test_rejects_the_share():
    rng = np.random.default_rng(1)
    whole = rng.normal(3, 2, 8)
    part = 0.4 * whole + rng.normal(size=8)
    share = share_of_gain(part, whole)
    assert share.lower < share.estimate == part.mean() / whole.mean() < share.upper
    for end in (share.lower, share.upper):
        assert stats.ttest_1samp(part - end * whole, 0).pvalue == pytest.approx(0.05)


def test_the_error_of_a_share_is_its_spread():
    rng, runs = np.random.default_rng(2), 1000
    whole = rng.normal(3, 1, (runs, 100))
    shares = np.array([share_of_gain(w - rng.normal(1, 1, 100), w) for w in whole])
    assert shares[:, 1].mean() == pytest.approx(shares[:, 0].std(), rel=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize("whole", [[5.0], [0.0, 0.0], [-3.0, -3.1, -2.9], [3.0, -1.0, 2.0]])
def test_no_share_is_given_of_a_gain_that_is_not_clear(whole):
    assert share_of_gain(np.ones(len(whole)), np.array(whole)) is None


def test_agreement_is_the_adjusted_rand_index():
    true, alone = np.array([0, 0, 1, 1]), np.arange(4)
    assert adjusted_rand(true, np.array([0, 0, 1, 2])) == pytest.approx(4 / 7)
    assert adjusted_rand(true, np.array([0, 1, 0, 1])) == pytest.approx(-0.5)
    assert adjusted_rand(true, 1 - true) == adjusted_rand(alone, alone) == 1
    assert adjusted_rand(true, alone) == 0


def test_discovery_finds_plain_groups_and_changes_no_other_number():
    plain, result = run(), run(discovery=True)
    cell = result["cells"][0]
    assert cell | {"discovered": None, "shuffled": None} == plain["cells"][0]
    found, shuffled = cell["discovered"], cell["shuffled"]
    assert found["agreement"]["min"] == 1 and shuffled["agreement"]["max"] < 0.3
    assert found["recovered"]["lower"] < 1 < found["recovered"]["upper"]
    assert shuffled["recovered"]["upper"] < 1
    # Scored against coefficients in another order, its error would be twice as large.
    assert shuffled["rmse_nonzero"]["mean"] < 1.3 * cell["ungrouped"]["rmse_nonzero"]["mean"]
    assert "of 24 fits" in result["warnings"][0]["message"]
    assert "Recovered" in page(result) and "Recovered" not in page(plain)


def test_unrelated_columns_stay_alone_and_one_replication_gives_no_share():
    flat = {"within_correlation": 0, "across_correlation": 0}
    result = run(discovery=True, family="binomial", replications=1, **flat)
    found = result["cells"][0]["discovered"]
    assert (found["groups"]["mean"], found["recovered"]) == (30, None)
    assert "No clear gain" in page(result)


def test_discovered_groups_cannot_take_concentrations_by_name():
    with pytest.raises(ValidationError, match="as one number"):
        StudyRequest(p=10, discovery=True, priors=[{"group_concentration": {"g1": 1}}])


def test_the_cost_counts_a_familys_rows_and_every_fit():
    def least(**fields):
        return _cost(StudyRequest(n=100_000, **fields)).least_seconds

    assert least(family="poisson") > 10 * least()
    assert least(discovery=True) == 2 * least()
