"""VAR(20) generation beside statsmodels, and a VCAPP over it beside NumPy's normals."""

import numpy as np

from benchmarks.harness import Case, Job

ROWS = 1_000_000
PEER_ROWS = 100_000  # its time is linear in the rows, and is scaled up to ROWS
LAGS = 20


def _process():
    """A synthetic two-column VAR(20) with slowly fading, lopsided correlations."""
    from corrlib.varma import VARMA

    ar = np.array([[0.3, 0.0], [0.15, 0.3]]) / np.arange(1, LAGS + 1)[:, None, None] ** 1.5
    return VARMA(ar, covariance=[[1, -0.3], [-0.3, 1]]).standardized()


def _error(exact):
    def accuracy(rows):
        from corrlib.diagnostics import correlations

        error = np.abs(correlations(rows[:PEER_ROWS], LAGS) - exact).max()
        return f"correlations of {PEER_ROWS:,} rows within {error:.3f} of the exact ones"

    return accuracy


def _ours():
    process = _process()
    return Job(lambda: process.sample(ROWS, rng=0), _error(process.correlations(LAGS)))


def _statsmodels():
    from statsmodels.tsa.vector_ar.var_model import VARProcess

    process = _process()
    peer = VARProcess(process.ar, np.zeros(2), process.covariance)
    accuracy = _error(process.correlations(LAGS))
    return Job(
        lambda: peer.simulate_var(PEER_ROWS, rng=np.random.default_rng(0)),
        accuracy,
        PEER_ROWS / ROWS,
    )


def _vcapp():
    import corrlib as cl

    erlangs = cl.PhaseType.hyper_erlang([0.5, 0.3, 0.2], [5, 10, 20], [20, 8, 4])
    model = cl.VCAPP([erlangs, erlangs], _process())
    return Job(lambda: model.sample(ROWS, rng=0), _error(model.correlations(LAGS)))


def _normals():
    rng = np.random.default_rng(0)
    return Job(lambda: rng.standard_normal(2 * ROWS))


CASES = [
    Case("A million rows of a two-column VAR(20)", _ours, {"statsmodels": _statsmodels}),
    Case("A million rows of a VCAPP(35, 35, 20, 0)", _vcapp, {"NumPy's normals": _normals}),
]
