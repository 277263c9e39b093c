import numpy as np
import pytest

from corrlib import CorrlibError
from corrlib.diagnostics import finite_queue, many_server_queue, waiting_times


def test_a_gap_precedes_its_rows_arrival():
    np.testing.assert_allclose(waiting_times([9, 1, 1, 7], [3, 2, 1, 1]), [0, 2, 3, 0])


def test_mm1_and_md1_waits():
    gaps, service = np.random.default_rng(0).exponential([[1], [0.5]], size=(2, 500_000))
    assert waiting_times(gaps, service).mean() == pytest.approx(0.5, rel=0.03)
    assert waiting_times(gaps, 0.5).mean() == pytest.approx(0.25, rel=0.03)


def test_mm1k_lengths_loss_and_wait():
    gaps, service = np.random.default_rng(0).exponential([[1], [0.9]], size=(2, 500_000))
    exact = 0.9 ** np.arange(6) / (0.9 ** np.arange(6)).sum()
    queue = finite_queue(gaps, service, buffer=5)
    np.testing.assert_allclose(queue.lengths, exact, atol=0.004)
    assert queue.loss == pytest.approx(exact[-1], abs=0.004)
    by_little = exact[1:] @ np.arange(5) / (1 - exact[-1])
    assert queue.mean_wait == pytest.approx(by_little, rel=0.02)


def test_a_large_buffer_is_the_unbounded_queue():
    gaps, service = np.random.default_rng(0).exponential([[1], [0.8]], size=(2, 2000))
    queue = finite_queue(gaps, service, buffer=2000)
    assert (queue.loss, queue.mean_wait) == (0, pytest.approx(waiting_times(gaps, service).mean()))


@pytest.mark.parametrize("bad", [-1, np.nan])
def test_bad_gaps_are_refused_by_row(bad):
    with pytest.raises(CorrlibError, match="gap in row 1"):
        waiting_times([1, bad], 1)


@pytest.mark.parametrize("giving_up", [0.0, 0.5], ids=["Erlang C", "Erlang A"])
def test_many_servers_match_the_birth_and_death_chain(giving_up):
    rate, servers, n = 8.0, 10, np.arange(1, 400)
    waiting = np.maximum(n - servers, 0)
    law = np.cumprod([1, *(rate / (np.minimum(n, servers) + giving_up * waiting))])
    law /= law.sum()
    gaps, service, patience = np.random.default_rng(0).exponential(size=(3, 1_000_000))
    patience = patience / giving_up if giving_up else None
    queue = many_server_queue(gaps / rate, service, servers, patience=patience)
    assert queue.delayed.mean() == pytest.approx(law[servers:].sum(), rel=0.03)
    assert queue.waits.mean() == pytest.approx(law[1:] @ waiting / rate, rel=0.06)
    assert queue.abandoned.mean() == pytest.approx(giving_up * law[1:] @ waiting / rate, rel=0.06)


def test_one_of_many_servers_is_lindleys_queue():
    gaps, service = np.random.default_rng(0).exponential([[1], [0.9]], size=(2, 2000))
    waits = many_server_queue(gaps, service, 1).waits
    np.testing.assert_allclose(waits, waiting_times(gaps, service), atol=1e-9)


def test_a_roster_agrees_with_a_clock_that_ticks():
    rng, roster = np.random.default_rng(0), [3, 0, 6, 1]
    gaps, service, patience = rng.integers([[0], [1], [0]], [[4], [9], [15]], size=(3, 500))
    times, line, ends, waits = gaps.cumsum(), [], [], patience.copy()
    for now in range(times[-1] + 20):
        line = [i for i in [*line, *np.flatnonzero(times == now)] if now <= times[i] + patience[i]]
        ends = [end for end in ends if end > now]
        while line and len(ends) < roster[now // 7 % 4]:
            i = line.pop(0)
            waits[i] = now - times[i]
            ends.append(now + service[i])
    queue = many_server_queue(gaps, service, roster, patience=patience, interval=7)
    np.testing.assert_array_equal(queue.waits, waits)


@pytest.mark.parametrize(
    ("servers", "patience", "cause"),
    [
        (0, None, "at least 1"),
        (1.5, None, "whole"),
        ([1, 2], None, "interval"),
        (1, -1, "patience"),
    ],
)
def test_bad_servers_and_patience_are_refused(servers, patience, cause):
    with pytest.raises(CorrlibError, match=cause):
        many_server_queue([1, 1], 1, servers, patience=patience)
