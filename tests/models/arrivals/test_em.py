"""Fitting MAPs and BMAPs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import corrlib as cl
from corrlib.errors import ConvergenceWarning, FidelityWarning, RepairWarning
from corrlib.models.arrivals.grid import Grid, spread_ties
from corrlib.models.arrivals.structures import ErlangStructure, GeneralStructure

KNOWN = cl.BMAP(
    [[-12.0, 1.0], [0.3, -1.5]],
    [[[8.0, 0.4], [0.0, 0.2]], [[2.0, 0.6], [0.1, 0.9]]],
    sizes=[40, 1500],
)
QUICK = {"order": 2, "restarts": 2, "rng": 0}


def grid_of(seed, rows=60):
    rng = np.random.default_rng(seed)
    gaps, marks = rng.lognormal(0, 1.5, rows), rng.integers(2, size=rows)
    return Grid(gaps, marks, np.array([0, rows // 3, rows]), bits=8), rng


@given(st.integers(0, 10**6), st.sampled_from([ErlangStructure((1, 3), 2), GeneralStructure(3, 2)]))
def test_plain_em_steps_never_lower_the_likelihood(seed, structure):
    grid, rng = grid_of(seed)
    parameters, history = structure.start(grid, rng), []
    for _ in range(12):
        expected = structure.expect(parameters, grid)
        history.append(expected.log_likelihood)
        assert expected.time.sum() == pytest.approx(grid.times @ grid.counts, rel=1e-8)
        parameters = structure.maximise(expected)
    assert np.diff(history).min() > -1e-10
    assert history[-1] > history[0]


def test_the_general_expectations_are_those_of_van_loans_integrals():
    from scipy.linalg import expm

    grid, rng = grid_of(0, rows=15)
    structure = GeneralStructure(3, 2)
    parameters = structure.start(grid, rng)
    D0, D = structure.matrices(parameters)
    inside, arrivals, total = np.zeros((3, 3)), np.zeros((2, 3, 3)), 0.0
    for symbols in np.split(grid.symbols, grid.bounds[1:-1]):
        rows = list(zip(grid.times[symbols], grid.marks[symbols], strict=True))
        factors = [np.eye(3), *(expm(D0 * x) @ D[m] for x, m in rows), np.eye(3), np.ones(3)]
        likelihood = np.linalg.multi_dot([parameters.initial, *factors])
        total += np.log(likelihood)
        for t, (x, m) in enumerate(rows, 1):
            a = np.linalg.multi_dot([parameters.initial, *factors[:t]]) / likelihood
            b = np.linalg.multi_dot(factors[t + 1 :])
            block = np.block([[D0, np.outer(D[m] @ b, a)], [0 * D0, D0]])
            inside += expm(block * x)[:3, 3:].T
            arrivals[m] += np.outer(a @ expm(D0 * x), b) * D[m]
    found = structure.expect(parameters, grid)
    assert found.log_likelihood == pytest.approx(total / 15, abs=1e-10)
    np.testing.assert_allclose(found.time, np.diag(inside), rtol=1e-8)
    plain = np.hstack([*arrivals, inside * D0 * (1 - np.eye(3))])
    np.testing.assert_allclose(found.exits, plain, rtol=1e-8)


def test_a_known_bmap_is_recovered_from_its_sample():
    rows = KNOWN.sample(100_000, rng=0)
    model = cl.BMAP.fit(rows, **QUICK)
    assert model.convergence.converged
    assert np.diff(model.convergence.history).min() >= 0
    assert model.convergence.log_likelihood == pytest.approx(model.log_likelihood(rows))
    assert model.log_likelihood(rows) >= KNOWN.log_likelihood(rows)
    for k in (1, 2, 3):
        assert model.moment(k) == pytest.approx(KNOWN.moment(k), rel=0.03 * k)
    np.testing.assert_allclose(model.correlations(5), KNOWN.correlations(5), atol=0.01)
    np.testing.assert_allclose(model.mark_transitions(), KNOWN.mark_transitions(), atol=0.01)


def test_the_search_finds_a_known_shape_in_the_traces_unit():
    D0 = np.array([[-1, 0, 0, 0], [0, -30, 30, 0], [0, 0, -30, 30], [0, 0, 0, -30]]) * 1e4
    D1 = np.array([[0.8, 0.2, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [3, 27, 0, 0]]) * 1e4
    gaps = cl.MAP(D0, D1).sample(8000, rng=0)
    model = cl.MAP.fit(gaps, order=4, restarts=3, rng=0)
    assert sorted(model.convergence.shape) == [1, 3]
    np.testing.assert_allclose(np.sort(np.diag(model.D0)), np.sort(np.diag(D0)), rtol=0.06)
    assert model.moment(1) == pytest.approx(gaps.mean().item(), rel=1e-12)
    assert not (model.D0 + model.D1).sum(axis=1).any()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("rows", "published"), [(10_000, 5.1239), (100_000, 5.136)])
def test_the_published_likelihoods_of_bc_are_reached(rows, published, seed, real_file):
    gaps = np.loadtxt(real_file("BC-pAug89-gaps.txt.gz"), max_rows=rows)
    assert cl.MAP.fit(gaps, order=5, rng=seed).log_likelihood(gaps) >= published


@pytest.mark.parametrize("structure", ["erlang", "general"])
def test_a_regime_that_never_returns_keeps_its_share(structure):
    rng = np.random.default_rng(0)
    gaps = np.concatenate([rng.exponential(100, 300), rng.exponential(1, 2700)])
    model = cl.MAP.fit(gaps, structure=structure, **QUICK)
    assert model.gap_distribution().sf(10) == pytest.approx((gaps > 10).mean(), abs=0.01)


def test_no_lag_crosses_a_boundary():
    rng = np.random.default_rng(0)
    sequences = [rng.exponential(100 if k % 2 else 1, 5) for k in range(400)]
    apart, joined = (cl.MAP.fit(t, **QUICK) for t in (sequences, np.concatenate(sequences)))
    assert apart.autocorrelation(5)[5] > 0.25 > 0.1 > joined.autocorrelation(5)[5]


def test_ties_share_a_tick_and_take_no_time():
    gaps, bounds = np.array([0, 2, 0, 0, 0, 1, 3, 0, 0, 5.0]), np.array([0, 8, 10])
    expected = [0.5, 1.5, 0.25, 0.25, 0.25, 0.25, 3, 0.5, 0.5, 4.5]
    assert spread_ties(gaps, bounds).tolist() == expected


def test_a_coarse_clock_keeps_its_rate_and_its_zeros():
    gaps = np.diff(np.random.default_rng(0).exponential(0.2, 5000).cumsum().astype(int))
    with pytest.warns(RepairWarning, match="is zero in .* of 4,999 rows"):
        rows = cl.MAP.fit(gaps, **QUICK).sample(100_000, rng=0)["x"]
    assert rows.dtype == gaps.dtype
    assert rows.mean() == pytest.approx(gaps.mean(), rel=0.02)
    assert (rows == 0).mean() == pytest.approx((gaps == 0).mean(), abs=0.01)


def test_stopping_early_warns_and_progress_is_shown_only_if_asked(capsys):
    rows = KNOWN.sample(500, rng=0)
    for progress in (False, True):
        with pytest.warns(ConvergenceWarning, match="after 2 iterations"):
            model = cl.BMAP.fit(rows, max_iterations=2, progress=progress, **QUICK)
        assert "not converged" in model.summary()
        assert ("log-likelihood" in capsys.readouterr().err) == progress


def test_columns_are_found_by_name_and_sizes_can_be_class_means():
    rows = KNOWN.sample(2000, rng=0)
    spread = rows["size"] + np.arange(2000) % 10
    noise = np.random.default_rng(0).normal(size=2000)
    trace = pd.DataFrame({"noise": noise, "b": spread, "a": rows.iloc[:, 0]})
    options = {"gap": "a", "size": "b", "edges": [100], **QUICK}
    own, means = (cl.BMAP.fit(trace, sizes=sizes, **options) for sizes in ("empirical", "mean"))
    assert set(own.sample(5000, rng=0)["b"]) == set(spread)
    assert set(means.sample(5000, rng=0)["b"]) == set(spread.groupby(spread > 100).mean().round())
    assert own.log_likelihood(trace[["a", "b"]]) == pytest.approx(own.convergence.log_likelihood)
    assert own.correlations(1)[0, 1, 2] == pytest.approx(trace["a"].corr(spread), abs=0.05)


def test_a_map_says_that_it_drops_the_sizes_dependence():
    with pytest.warns(FidelityWarning, match="'size'.*bmap"):
        cl.MAP.fit(KNOWN.sample(3000, rng=0), **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 21}, "order must be at most 20"),
        ({"shape": (1, 2)}, "shape belongs"),
        ({"structure": "erlang", "shape": (1, 0)}, "shape must be at least 1"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"classes": 2, "edges": [5]}, "not both"),
        ({"classes": [94, 576]}, "as edges"),
        ({"edges": [5, 5]}, "rising"),
        ({"size": "interarrival"}, "both gaps and sizes"),
        ({"gap": "level"}, "'level'.*negative value in row 3"),
    ],
)
def test_bad_options_are_refused(options, message):
    trace = KNOWN.sample(50, rng=0).assign(level=2 - np.arange(50))
    with pytest.raises(cl.CorrlibError, match=message):
        cl.BMAP.fit(trace, **options)


@pytest.mark.parametrize("seed", range(4))
def test_scipy_finds_the_same_likelihood_in_the_fitted_matrices(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.gamma(3, np.repeat(rng.choice([1.0, 8.0], 30), 10))
    model = cl.MAP.fit(gaps, shape=(3, 3), restarts=1, rng=0)
    assert len(set(np.diag(model.D0))) == 2
    assert not (model.D0 + model.D1).sum(axis=1).any()
    steps = linalg.expm(model.D0 * gaps[:, None, None]) @ model.D1
    density = np.linalg.multi_dot([model.stationary_at_arrivals, *(20 * steps[:40])]).sum()
    assert model.log_likelihood(gaps[:40]) == pytest.approx(np.log(density) / 40 - np.log(20))
