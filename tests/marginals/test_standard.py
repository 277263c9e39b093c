import numpy as np
import pytest
from scipy import integrate, special, stats

from corrlib import CorrlibError
from corrlib.marginals import Mixture, Standard, StepEmpirical
from corrlib.marginals.families import FAMILIES
from corrlib.marginals.standard import as_marginal


@pytest.mark.parametrize("name", FAMILIES)
def test_a_named_family_is_scipys(name):
    family = FAMILIES[name]
    shapes = (0.6 if name == "triangular" else 2.6, 0.8)[: len(family.shapes)]
    theirs = getattr(stats, family.scipy_name)(*shapes, loc=-1, scale=3)
    ours = Standard(name, **dict(zip(family.shapes, shapes, strict=True)), scale=3, shift=-1)
    assert repr(as_marginal(theirs)) == repr(ours)
    x, u = np.linspace(-3.05, 30, 200), np.linspace(0, 1, 41)
    for method in ("cdf", "sf", "pdf", "logpdf"):
        np.testing.assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), rtol=1e-9)
    np.testing.assert_allclose(ours.ppf(u), theirs.ppf(u), atol=1e-12)
    assert (ours.mean(), ours.var()) == pytest.approx(theirs.stats())
    assert ours.support() == theirs.support()


def test_heavy_tails_have_infinite_moments():
    assert Standard("pareto", shape=1.5, scale=2).mean() == pytest.approx(6)
    assert Standard("pareto", shape=1.5).var() == Standard("lomax", shape=1).mean() == np.inf
    assert Mixture([Standard("pareto", shape=0.9), Standard("normal")]).var() == np.inf


@pytest.mark.parametrize("shapes", [(0.001, 0.05), (0.05, 0.001), (0.3, 0.3), (3000, 20)])
def test_the_table_holds_for_extreme_shapes(shapes):
    u = np.random.default_rng(0).random(4000)
    x = Standard("beta", shape=shapes[0], shape2=shapes[1]).ppf(u)
    np.testing.assert_allclose(x, special.betaincinv(*shapes, u), rtol=1e-9, atol=1e-13)
    assert 0 <= x.min() <= x.max() <= 1


def test_the_repr_is_the_call_that_builds_it():
    assert (
        repr(Standard("weibull_min", c=2.7, scale=4)) == "Standard('weibull', shape=2.7, scale=4)"
    )
    assert repr(as_marginal(stats.poisson(3, 1))) == "Standard('poisson', mu=3, shift=1)"
    assert Standard("t", shape=5).parameters == {"df": 5, "scale": 1, "shift": 0}


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("weibul", {}, "choose one of"),
        ("ttest_ind", {}, "no family"),
        ("weibull", {}, "takes the parameters shape, scale, shift"),
        ("normal", {"mean": 1}, "given mean"),
        ("gamma", {"shape": 1, "a": 2}, "given shape, a"),
        ("gamma", {"shape": -1}, "positive"),
        ("gamma", {"shape": np.nan}, "finite"),
        ("exponential", {"scale": 0}, "positive"),
        ("triangular", {"shape": 2}, r"\[0, 1\]"),
        ("binom", {"n": 3, "p": 2}, "ranges"),
    ],
)
def test_bad_parameters_are_refused(family, parameters, message):
    with pytest.raises(CorrlibError, match=message):
        Standard(family, **parameters)


def test_only_scipys_own_frozen_distributions_convert():
    with pytest.raises(CorrlibError, match="frozen"):
        as_marginal(stats.gamma)
    with pytest.raises(CorrlibError, match="empirical"):
        as_marginal(stats.rv_histogram(np.histogram([1, 2, 3]), name="gamma")())


def test_a_mixtures_density_integrates_to_its_cdf():
    mixture = Mixture([Standard("weibull", shape=2), stats.norm(4, 0.5)], [1, 3])
    assert integrate.quad(mixture.pdf, 0, 3.5)[0] == pytest.approx(mixture.cdf(3.5))
    assert mixture.logpdf(-40) == pytest.approx(np.log(0.75) + stats.norm(4, 0.5).logpdf(-40))
    with pytest.raises(CorrlibError, match="no density"):
        Mixture([StepEmpirical([0.0]), mixture]).pdf(1)


@pytest.mark.parametrize("weights", [[1], [1, 0], [1, np.inf]])
def test_a_mixture_needs_a_positive_weight_for_each_component(weights):
    with pytest.raises(CorrlibError, match="positive weight"):
        Mixture([stats.norm(), stats.expon()], weights)
