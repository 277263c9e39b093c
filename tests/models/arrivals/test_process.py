"""MAPs and BMAPs from matrices, against closed forms, plain versions and the BuTools port."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import corrlib as cl


def random_matrices(seed, states=3, marks=2):
    rng = np.random.default_rng(seed)
    rates = rng.exponential(size=(marks + 1, states, states)) ** 3
    rates *= 10 ** rng.uniform(-1, 1, (states, 1))
    np.fill_diagonal(rates[0], 0)
    return rates[0] - np.diag(rates.sum(axis=(0, 2))), rates[1:]


def switching(rates, stay):
    """Exponential gaps whose rate, one of two, is kept after an arrival with probability stay."""
    P = np.array([[stay, 1 - stay], [1 - stay, stay]])
    return cl.MAP(-np.diag(rates), np.diag(rates) @ P)


def test_a_poisson_process_has_its_closed_forms():
    poisson = cl.MAP([[-4.0]], [[4.0]])
    assert [poisson.moment(k) for k in range(4)] == pytest.approx([1, 1 / 4, 2 / 16, 6 / 64])
    assert poisson.rate == pytest.approx(4)
    assert poisson.autocorrelation(2) == pytest.approx([1, 0, 0])
    assert poisson.log_likelihood([0.5, 1e6]) == pytest.approx(
        np.log(4) - 2 * (1e6 + 0.5), rel=1e-12
    )


@pytest.mark.parametrize("stay", [0.1, 0.9])
def test_switching_exponentials_have_their_closed_forms(stay):
    model = switching([1.0, 5.0], stay)
    mean, second, between = 0.6, 1.04, 0.4**2
    decay = (2 * stay - 1) ** np.arange(1, 6)
    assert model.stationary_at_arrivals == pytest.approx([0.5, 0.5], rel=1e-12)
    assert model.stationary == pytest.approx([5 / 6, 1 / 6], rel=1e-12)
    assert model.moment(2) == pytest.approx(second, rel=1e-12)
    assert model.joint_moment(lag=3) == pytest.approx(mean**2 + between * decay[2], rel=1e-12)
    expected = between * decay / (second - mean**2)
    assert model.autocorrelation(5)[1:] == pytest.approx(expected, rel=1e-12)
    assert model.gap_distribution().sf(1.0) == pytest.approx((np.exp(-1) + np.exp(-5)) / 2)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(5))
def test_moments_and_correlations_agree_with_butools(seed):
    peer = pytest.importorskip("line_solver.lib.thirdparty.butools.map.basemap")
    D0, D = random_matrices(seed, states=2 + seed, marks=1)
    model, matrices = cl.MAP(D0, D[0]), (np.matrix(D0), np.matrix(D[0]))
    moments = [model.moment(k) for k in range(1, 6)]
    np.testing.assert_allclose(moments, peer.MarginalMomentsFromMAP(*matrices, 5), rtol=1e-9)
    theirs = peer.LagCorrelationsFromMAP(*matrices, 20)
    np.testing.assert_allclose(model.autocorrelation(20)[1:], theirs, atol=1e-12, rtol=1e-9)
    joint = [[model.joint_moment(i, j, lag=2) for j in range(3)] for i in range(3)]
    np.testing.assert_allclose(joint, peer.LagkJointMomentsFromMAP(*matrices, 2, 2), rtol=1e-9)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(2, 3))
def test_the_likelihood_is_the_product_of_matrix_exponentials(seed, states, marks):
    D0, D = random_matrices(seed, states, marks)
    model = cl.BMAP(D0, D)
    rows, total = model.sample(30, rng=seed), 0.0
    sequences = [rows[:10], rows[10:]]
    for sequence in sequences:
        vector = model.stationary_at_arrivals
        for gap, size in sequence.itertuples(index=False):
            vector = vector @ linalg.expm(D0 * gap) @ D[size - 1]
        total += np.log(vector.sum())
    assert model.log_likelihood(sequences) == pytest.approx(total / 30, abs=1e-9)


def test_the_likelihood_of_an_erlang_process_holds_in_both_tails():
    D1 = np.zeros((12, 12))
    D1[-1, 0] = 3.0
    model, gaps = cl.MAP(3 * (np.eye(12, k=1) - np.eye(12)), D1), [1e-9, 4.0, 1e4]
    assert model.log_likelihood(gaps) == pytest.approx(
        stats.gamma(12, scale=1 / 3).logpdf(gaps).mean()
    )
    assert (
        stats.kstest(model.sample(5000, rng=0).iloc[:, 0], stats.gamma(12, 0, 1 / 3).cdf)[1] > 0.01
    )


@pytest.mark.parametrize("silent", [0.0, 1e7], ids=["calm", "restless"])
def test_samples_have_the_exact_moments_and_correlations(silent):
    D0, D = random_matrices(3)
    D0[:2, :2] += silent * np.array([[-1, 1], [2, -2]])
    model = cl.BMAP(
        D0, D, sizes=[stats.uniform(0, 2), 10.0], others=[[stats.norm(), stats.norm(1)]]
    )
    rows = model.sample(200_000, rng=0)
    assert list(rows) == ["interarrival", "size", "x3"]
    assert stats.kstest(rows["interarrival"][::50], model.gap_distribution().cdf).pvalue > 0.01
    np.testing.assert_allclose(
        cl.diagnostics.correlations(rows, 3), model.correlations(3), atol=0.012
    )
    marks = (rows["size"] == 10).to_numpy()
    for lag in (1, 2):
        counted = pd.crosstab(marks[:-lag], marks[lag:], normalize="index")
        np.testing.assert_allclose(counted, model.mark_transitions(lag), atol=0.01)
    assert marks.mean() == pytest.approx(model.mark_probabilities[1], abs=0.005)


def test_a_map_from_a_phase_type_keeps_it_and_meets_the_target():
    law = cl.PhaseType.hyper_erlang([0.7, 0.3], [2, 1], [8.0, 0.5])
    model = cl.MAP.from_phase_type(law, autocorrelation=[0.15])
    assert model.autocorrelation(1)[1] == pytest.approx(0.15, abs=1e-3)
    assert model.moment(3) == pytest.approx(law.moment(3))


@pytest.mark.parametrize(
    ("D0", "D1", "message"),
    [
        ([[-1, 1]], [[0, 0]], "shape"),
        ([[-1]], [[1, 0], [0, 1]], "shape"),
        ([["a"]], [[1]], "numbers"),
        ([[np.nan]], [[1]], "finite"),
        ([[-1, 2], [0, -1]], [[-1, 0], [1, 0]], "row 0 .* sign"),
        ([[-1, 0], [0, -1]], [[0, 1], [0.9, 0]], "row 1 .* sums to -0.1"),
        ([[-1, 0], [0, -2]], [[1, 0], [0, 2]], "never reach"),
        ([[-1, 1], [1, -1]], [[0, 0], [0, 0]], "cease"),
    ],
)
def test_invalid_matrices_are_refused(D0, D1, message):
    with pytest.raises(cl.CorrlibError, match=message):
        cl.MAP(D0, D1)


@pytest.mark.parametrize(("key", "value"), [("roles", [0, 7]), ("sizes", [1]), ("edges", [1, 2])])
def test_a_damaged_file_is_refused(key, value, tmp_path):
    path = tmp_path / "model.json"
    cl.BMAP(*random_matrices(0)).save(path)
    document = json.loads(path.read_text())
    document["parameters"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(cl.CorrlibError, match=f"damaged.*{key}"):
        cl.load(path)


def test_scaling_keeps_the_family():
    silent, small, big = [[-12.0, 1.0], [0.3, -1.5]], [[8, 0.4], [0, 0.2]], [[2, 0.6], [0.1, 0.9]]
    marked = cl.BMAP(silent, [small, big], sizes=[40, 1500], edges=[576])
    plain = cl.MAP(silent, np.add(small, big), others=[7], columns=["interarrival", "size"])
    for model in (marked, plain):
        busier = model.scaled(rate=1.25, columns={"size": 2})
        assert type(busier) is type(model)
        assert busier.rate == pytest.approx(1.25 * model.rate)
        np.testing.assert_allclose(busier.sample(99, rng=0), model.sample(99, rng=0) * [0.8, 2])
    assert marked.scaled(columns={"size": 2}).edges.tolist() == [1152]
    halved = plain.scaled(rate=2, columns={"size": 0.5}).sample(1000, rng=0)
    assert halved["size"].mean() == pytest.approx(3.5, abs=0.01)
