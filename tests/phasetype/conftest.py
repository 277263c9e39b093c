import numpy as np
import pytest

from corrlib.phasetype import PhaseType


@pytest.fixture(scope="session")
def random_phase_type():
    """A function from a seed to a distribution with some links missing and some rates equal."""

    def make(seed, *, cyclic=False, rising=True):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 7)
        rates = np.exp(rng.integers(-4, 5, n) / 2)
        links = rng.random((n, n + 1)) * (rng.random((n, n + 1)) < 0.7)
        links = links * (1 - np.eye(n, n + 1)) if cyclic else np.triu(links, 1)
        links[:, -1] += 0.1 * (cyclic | (links.sum(axis=1) == 0))
        rates = np.sort(rates) if rising else rates
        T = rates[:, None] * (links / links.sum(axis=1, keepdims=True))[:, :-1] - np.diag(rates)
        alpha = rng.random(n) * (rng.random(n) < 0.8) + 0.1 * np.eye(n)[0]
        return PhaseType(alpha / alpha.sum(), T)

    return make
