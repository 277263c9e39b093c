import numpy as np
import pytest

from corrlib import CorrlibError
from corrlib.diagnostics import finite_queue, waiting_times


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
