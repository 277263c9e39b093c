"""From correlation matrices to a VAR process: Yule-Walker, and the repair of invalid ones."""

import numpy as np
from numpy.typing import ArrayLike

from corrlib._types import Floats
from corrlib.errors import CorrlibError
from corrlib.varma._matrices import as_matrices, normalized, require_order
from corrlib.varma.process import VARMA

_ROUNDING = 1e-9


def yule_walker(autocovariances: ArrayLike) -> VARMA:
    """The VAR(p) process that has exactly C[h, i, j] = cov(Z[t, i], Z[t + h, j]) for h = 0, …, p.

    This is Eq. 14 of Kriege and Buchholz 2016, whose Σ(h) is the transpose of C[h]. Correlations
    give a process with unit variances. One column's may be a plain list, from lag 0.
    """
    given = as_lagged("autocovariances", autocovariances)
    k, p = given.shape[1], len(given) - 1
    matrix = block_toeplitz(normalized(given))
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDING:
        raise CorrlibError(
            "no process has these autocovariances: their matrix is not positive definite (least "
            f"eigenvalue {least:.3g}); repair them with nearest_correlations"
        )
    past, ahead = matrix[:-k, :-k], matrix[:-k, -k:]
    # Columns that copy or add up to others make the matrix singular.
    solution = np.linalg.solve(past, ahead) if least > 1e-12 else np.linalg.lstsq(past, ahead)[0]
    values, vectors = np.linalg.eigh(matrix[-k:, -k:] - ahead.T @ solution)
    covariance = (vectors * np.maximum(values, 0)) @ vectors.T
    deviations = np.sqrt(np.diag(given[0]))
    ratios = deviations[:, None] / np.where(deviations > 0, deviations, 1)
    ar = solution.reshape(p, k, k)[::-1].transpose(0, 2, 1) * ratios
    return VARMA(ar, covariance=(covariance + covariance.T) / 2 * np.outer(deviations, deviations))


def nearest_correlations(correlations: ArrayLike, *, floor: float = 1e-6) -> Floats:
    """The nearest R[0], …, R[p] whose joint matrix has no eigenvalue below ``floor``.

    Nearness is the Frobenius norm of the joint, block Toeplitz matrix. The method is Higham's
    alternating projections, with that structure kept. The result has the shape of the input.
    """
    given = as_correlations(correlations)
    if not 0 <= floor < 1:
        raise CorrlibError(f"floor must be at least 0 and below 1, not {floor}")
    k, current = given.shape[1], given
    size = k * len(given)
    correction = np.zeros((size, size))
    for _ in range(int(np.clip(1e9 / size**3, 10, 2000))):
        matrix = block_toeplitz(current) - correction
        values, vectors = np.linalg.eigh(matrix)
        low = values < floor
        if not low.any() and current is given:
            break
        correction = (vectors[:, low] * (floor - values[low])) @ vectors[:, low].T
        previous, current = current, _averaged(matrix + correction, k)
        if np.abs(current - previous).max() < 1e-7:
            break
    return shrunk(current, floor).reshape(np.shape(correlations))


def shrunk(correlations: Floats, floor: float) -> Floats:
    """``correlations`` moved towards independence until no eigenvalue is below ``floor``."""
    least = least_eigenvalue(correlations)
    result = correlations * ((1 - floor) / (1 - least) if least < floor else 1.0)
    np.fill_diagonal(result[0], 1.0)
    return result


def least_eigenvalue(correlations: Floats) -> float:
    """That of the joint matrix: no process has ``correlations`` if it is negative."""
    return float(np.linalg.eigvalsh(block_toeplitz(correlations))[0])


def block_toeplitz(lagged: Floats) -> Floats:
    """The covariance matrix of (Z[t], …, Z[t + p])."""
    count, k, _ = lagged.shape
    both = np.concatenate([lagged[:0:-1].transpose(0, 2, 1), lagged])
    steps = np.arange(count)
    blocks = both[count - 1 + steps - steps[:, None]]
    return blocks.transpose(0, 2, 1, 3).reshape(count * k, count * k)


def _averaged(matrix: Floats, k: int) -> Floats:
    """The blocks of the nearest block Toeplitz matrix with a unit diagonal."""
    count = len(matrix) // k
    blocks = matrix.reshape(count, k, count, k)
    lagged = np.array([np.trace(blocks, h, 0, 2) / (count - h) for h in range(count)])
    lagged[0] = (lagged[0] + lagged[0].T) / 2
    np.fill_diagonal(lagged[0], 1.0)
    return lagged


def as_lagged(name: str, value: ArrayLike) -> Floats:
    """``value`` as matrices for the lags 0, …, p, the first of them symmetric."""
    lagged = as_matrices(name, value)
    if not len(lagged):
        raise CorrlibError(f"{name} is empty; it starts at lag 0")
    require_order(lagged.shape[1], len(lagged) - 1)
    first = normalized(lagged[:1])[0]
    if np.abs(first - first.T).max() > 1e-8:
        raise CorrlibError(f"{name} must start with lag 0, whose matrix is symmetric")
    return lagged


def as_correlations(value: ArrayLike) -> Floats:
    """``value`` as correlation matrices for the lags 0, …, p."""
    lagged = as_lagged("correlations", value)
    if np.abs(np.diag(lagged[0]) - 1).max() > 1e-6:
        raise CorrlibError(
            "correlations must start with lag 0, where a column's correlation with itself is 1, "
            "as in [1, 0.6, 0.3]"
        )
    if np.abs(lagged).max() > 1 + 1e-6:
        raise CorrlibError(f"correlations lie between -1 and 1, unlike {np.abs(lagged).max():g}")
    return lagged
