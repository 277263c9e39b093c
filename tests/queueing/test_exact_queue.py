"""MAP/PH/1 against closed forms, the whole chain written out, BuTools and simulation."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import corrlib as cl
from corrlib.errors import CorrlibError
from corrlib.queueing import exact_queue
from corrlib.queueing.chains import fundamental

POISSON = cl.MAP([[-1]], [[1]])
BURSTY = cl.MAP([[-10, 0], [0, -1]], [[9.5, 0.5], [0.1, 0.9]])


def random_queue(seed, load, states=3, phases=3, atom=0.0):
    rng = np.random.default_rng(seed)
    D0, D1 = rng.exponential(size=(2, states, states)) ** 3
    np.fill_diagonal(D0, 0)
    arrivals = cl.MAP(D0 - np.diag((D0 + D1).sum(axis=1)), D1)
    T = rng.exponential(size=(phases, phases))
    alpha = rng.dirichlet(np.ones(phases)) * (1 - atom)
    service = cl.PhaseType(alpha, T * (1 - np.eye(phases)) - np.diag(T.sum(axis=1)))
    return arrivals, service.scaled(load / arrivals.rate / service.mean())


def test_the_fundamental_matrix_is_the_inverse():
    rng = np.random.default_rng(0)
    for n in (1, 7, 101):
        moves, exits = rng.random((n, n)), rng.random(n)
        inverse = np.linalg.inv(np.diag(moves.sum(axis=1) + exits) - moves)
        assert_allclose(fundamental(moves, exits), inverse, rtol=1e-11)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.99, 0.9999])
def test_mm1(load):
    queue = exact_queue(POISSON, cl.PhaseType.from_moments([load]))
    assert_allclose(queue.mean_wait, load**2 / (1 - load), rtol=1e-10)
    assert_allclose(queue.mean_length, load / (1 - load), rtol=1e-10)
    assert_allclose(queue.lengths(600), (1 - load) * load ** np.arange(601), 1e-9, 1e-300)
    assert_allclose(queue.lengths().sum(), 1, rtol=1e-9)
    quantile = np.log(load / 0.001) * load / (1 - load)
    assert_allclose(queue.wait_quantile([0, 0.999, 1]), [0, quantile, np.inf], rtol=1e-8)
    assert queue.loss == 0


@pytest.mark.parametrize("load", [0.3, 0.99])
@pytest.mark.parametrize(
    "service",
    [
        cl.PhaseType.hyper_erlang([1], [20], [1]),
        cl.PhaseType.hyper_erlang([1 - 1e-6, 1e-6], [2, 1], [1e3, 1e-3]),
        cl.PhaseType.hyper_erlang([0.3, 0.3, 0.4], [1, 3, 1], [1e-5, 1, 1e5]),
        cl.PhaseType.hyper_erlang([0.5, 0.2], [2, 1], [1, 9]),
    ],
)
def test_pollaczek_khinchine_and_takacs(service, load):
    service = service.scaled(load / service.mean())
    # Poisson arrivals in disguise: the hidden states change six orders apart, to no effect.
    changes = np.array([[-1e3, 1e3, 0], [0, -1e-3, 1e-3], [1e-6, 0, -1e-6]])
    wait = service.moment(2) / (2 * (1 - load))
    for arrivals in (POISSON, cl.MAP(changes - np.eye(3), np.eye(3))):
        assert_allclose(exact_queue(arrivals, service).mean_wait, wait, rtol=1e-10)
    distribution = exact_queue(POISSON, service).wait_distribution()
    assert_allclose(distribution.atom, 1 - load, rtol=1e-9)
    assert_allclose(distribution.moment(2), 2 * wait**2 + service.moment(3) / (3 - 3 * load), 1e-4)


@pytest.mark.parametrize("load", [0.5, 0.99])
def test_gaps_six_orders_apart_against_the_root_of_gi_m_1(load):
    gaps = cl.PhaseType.hyper_erlang([1 - 2**-10, 2**-10], [1, 1], [2**10, 2**-10])
    service = cl.PhaseType.from_moments([load * gaps.mean()])
    mu, low, high = Fraction(-service.T[0, 0]), Fraction(0), Fraction(1)
    branches = [(Fraction(p), Fraction(r)) for p, r in zip(gaps.alpha, gaps.exits, strict=True)]
    for _ in range(90):
        root = (low + high) / 2
        above = sum(p * r / (r + mu * (1 - root)) for p, r in branches) > root
        low, high = (root, high) if above else (low, root)
    assert_allclose(exact_queue(gaps, service).mean_wait, float(root / mu / (1 - root)), 1e-10)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(("seed", "load"), list(enumerate([0.2, 0.7, 0.9, 0.99])))
def test_agrees_with_butools(seed, load):
    peer = pytest.importorskip("line_solver.lib.thirdparty.butools.queues.dfcfs")
    arrivals, service = random_queue(seed, load)
    matrices = arrivals.D0, arrivals.D1, service.T, np.outer(service.exits, service.alpha)
    response, lengths = peer.MAPMAP1(*map(np.matrix, matrices), "stMoms", 2, "ncDistr", 30)
    queue = exact_queue(arrivals, service)
    assert_allclose(queue.mean_wait, response[0] - service.mean(), rtol=1e-8)
    assert_allclose(queue.lengths(29), lengths, rtol=1e-8)
    second = queue.wait_distribution().moment(2) + 2 * queue.mean_wait * service.mean()
    assert_allclose(second + service.moment(2), response[1], rtol=1e-8)


@pytest.mark.parametrize("buffer", [1, 2, 7])
@pytest.mark.parametrize("load", [0.6, 1.7])
def test_a_finite_buffer_against_the_whole_chain(buffer, load):
    arrivals, service = random_queue(buffer, load)
    D0, D1, one = arrivals.D0, arrivals.D1, np.eye(3)
    Q = np.zeros((3 + 9 * buffer,) * 2)
    at = [slice(0, 3)] + [slice(3 + 9 * k, 12 + 9 * k) for k in range(buffer)]
    Q[at[0], at[0]], Q[at[0], at[1]] = D0, np.kron(D1, service.alpha)
    for k in range(1, buffer + 1):
        Q[at[k], at[k]] += np.kron(D0, one) + np.kron(one, service.T)
        Q[at[k], at[min(k + 1, buffer)]] += np.kron(D1, one)
        Q[at[k], at[k - 1]] = np.kron(one, np.outer(service.exits, service.alpha if k > 1 else 1))
    shares = null_space(Q.T)[:, 0] / null_space(Q.T).sum()
    queue = exact_queue(arrivals, service, buffer=buffer)
    assert_allclose(queue.lengths(), [shares[level].sum() for level in at], rtol=1e-9)
    admitted = arrivals.rate * (1 - queue.loss)
    assert_allclose(admitted * service.mean(), 1 - queue.lengths(0), rtol=1e-11)
    assert_allclose(admitted * queue.mean_response, queue.mean_length, rtol=1e-11)


def test_a_tiny_loss_keeps_its_digits_and_an_overload_does_not_overflow():
    loss = exact_queue(POISSON, cl.PhaseType.from_moments([0.5]), buffer=200).loss
    assert_allclose(loss, 0.5**201, rtol=1e-11)
    flooded = exact_queue(POISSON, cl.PhaseType.from_moments([4]), buffer=2000)
    assert_allclose(flooded.loss, 0.75)
    # The wait is nearly Erlang: 1999 services, less a geometric number with the mean 1/3.
    assert_allclose(flooded.wait_quantile(0.5), 4 * (1999 - 2 / 3), rtol=1e-5)


@pytest.mark.parametrize("atom", [0.0, 0.3])
def test_a_large_buffer_is_the_unbounded_queue(atom):
    arrivals, service = random_queue(5, 0.6, atom=atom)
    free, held = exact_queue(arrivals, service), exact_queue(arrivals, service, buffer=250)
    x = free.mean_wait * np.array([-1, 0, 1e-6, 0.3, 1, 5, np.inf])
    assert_allclose(held.mean_wait, free.mean_wait, rtol=1e-10)
    assert_allclose(held.lengths(40), free.lengths(40), rtol=1e-10)
    assert_allclose(held.wait_cdf(x), free.wait_cdf(x), atol=1e-9)
    small = exact_queue(arrivals, service, buffer=6)
    assert_allclose(small.wait_distribution().sf(x), small.wait_sf(x), atol=1e-9)


def test_agrees_with_simulation_within_its_noise():
    service = cl.PhaseType.hyper_erlang([0.6, 0.3], [3, 1], [25, 4])
    free, held = exact_queue(BURSTY, service), exact_queue(BURSTY, service, buffer=8)
    quantile, runs = free.wait_quantile(0.9), []
    for rng in np.random.default_rng(0).spawn(20):
        gaps, times = BURSTY.sample(50_000, rng).iloc[:, 0], service.sample(50_000, rng)
        waits = cl.diagnostics.waiting_times(gaps, times)
        finite = cl.diagnostics.finite_queue(gaps, times, buffer=8)
        runs.append([waits.mean(), np.mean(waits > quantile), finite.loss, finite.mean_wait])
    misses = np.mean(runs, axis=0) - [free.mean_wait, 0.1, held.loss, held.mean_wait]
    assert (np.abs(misses) < 4 * np.std(runs, axis=0) / np.sqrt(20)).all()


def test_the_unit_and_a_state_that_never_returns_do_not_matter():
    arrivals, service = random_queue(1, 0.8)
    wait = exact_queue(arrivals, service).mean_wait
    quick = cl.MAP(arrivals.D0 * 2.0**40, arrivals.D1 * 2.0**40)
    assert_allclose(exact_queue(quick, service.scaled(2.0**-40)).mean_wait * 2.0**40, wait)
    opening = cl.MAP([[-2, 1], [0, -1]], [[1, 0], [0, 1]])
    assert_allclose(exact_queue(opening, cl.PhaseType.from_moments([0.5])).mean_wait, 0.5)


@pytest.mark.parametrize(
    ("arrivals", "service", "options", "message"),
    [
        (POISSON, cl.PhaseType([1], [[-1]]), {}, "load is 1, .* or give buffer="),
        (POISSON, cl.PhaseType([1], [[-0.5]]), {}, "load is 2"),
        (POISSON, 0.5, {}, "service must be a PhaseType"),
        ([1, 2], cl.PhaseType([1], [[-2]]), {}, "MAP.fit"),
        (cl.BMAP([[-2]], [[[1]], [[1]]]), cl.PhaseType([1], [[-9]]), {}, "without their marks"),
        (POISSON, cl.PhaseType([1], [[-2]]), {"buffer": 0}, "buffer must be at least 1"),
    ],
)
def test_refusals(arrivals, service, options, message):
    with pytest.raises(CorrlibError, match=message):
        exact_queue(arrivals, service, **options)
