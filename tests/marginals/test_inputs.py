import numpy as np
import pytest
from scipy import stats

import corrlib as cl
from corrlib.marginals import InterpolatedEmpirical, Mixture, Standard, StepEmpirical
from corrlib.marginals.standard import as_marginal

MARGINALS = [
    StepEmpirical([1, 2]),
    InterpolatedEmpirical.fit([1, 2, 4]),
    Standard("gamma", shape=2),
    Mixture([stats.expon(), stats.norm()]),
]


@pytest.mark.parametrize("marginal", MARGINALS)
def test_counts_are_checked_and_nan_stays_nan(marginal):
    assert len(marginal.sample(1e3, rng=0)) == 1000
    assert np.isnan(marginal.cdf([np.nan, 1.5])).tolist() == [True, False]
    with pytest.raises(cl.CorrlibError, match="at least 0"):
        marginal.sample(-1)


def test_text_is_not_a_sample():
    with pytest.raises(cl.CorrlibError, match=r"numbers.*'a'"):
        StepEmpirical([1, "a"])


def test_scipy_tables_and_distributions_without_shapes_are_taken():
    table = stats.rv_discrete(values=([64, 1500], [0.75, 0.25]))
    for law in (table, table(10), table(loc=-4), stats.expon):
        ours = as_marginal(law)
        assert (ours.mean(), ours.var()) == pytest.approx((law.mean(), law.var()))
    with pytest.raises(cl.CorrlibError, match="write it like"):
        as_marginal(stats.gamma)


@pytest.mark.parametrize("rows", [2000, 40_000])
@pytest.mark.parametrize("shapes", [(0.3, 0.7), (2.6, 40.0)])
def test_few_and_many_beta_draws_follow_the_same_law(shapes, rows):
    law = stats.beta(*shapes, loc=-1, scale=4)
    assert stats.kstest(as_marginal(law).sample(rows, rng=0), law.cdf).pvalue > 0.001
