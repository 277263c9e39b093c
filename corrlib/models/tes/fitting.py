"""The search that replaces TES' expert: which innovation, stitching and sign give these lags?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrlib._types import Floats
from corrlib.models.tes.spectrum import Distortion

STITCHINGS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""ξ and 1 - ξ differ only by the sign of the innovation, so half the range is enough."""

_HARMONICS = 512
_NU = np.arange(1, _HARMONICS + 1)[:, None]
_NARROWEST = 0.005
_MOST_INTERVALS = 3
_WIDTHS = np.geomspace(0.007, 0.95, 14)
_CENTRES = (0.0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 1 / 3, 0.37, 0.42, 0.47, 0.5)
_PLATEAU = np.array([[0.001, 0.9, 0.0], [0.499, 0.9, 0.0]])
"""Small steps and half turns: the start for a correlation that drops at once and then lingers."""
_INDEPENDENT = np.array([[-0.5, 0.5, 1.0]])


class Choice(NamedTuple):
    innovation: Floats
    stitching: float
    sign: int


def search(
    distortion: Distortion,
    target: Floats,
    rows: int,
    stitchings: Sequence[float],
    signs: Sequence[int],
) -> Choice:
    """Minimise n Σ (ρ(h) - target[h])² + k log n over processes with k parameters.

    Many innovations share their first autocorrelations, and the narrow ones among them make odd
    paths; the penalty admits only what the trace gives evidence for. Inputs are rounded, so that a
    change of unit, which alters their last bits, cannot send the search another way.
    """
    target = target[1:].round(8)
    price = np.log(rows) / min(rows, 20_000)  # closer than this, a match gains a simulation nothing
    best = target @ target, Choice(_INDEPENDENT, stitchings[0], signs[0])
    leads, plateaus = [], []
    for stitching in stitchings:
        for sign in signs:
            if sign < 0 and stitching == 0.5 and len(signs) > 1:
                continue  # a symmetric stitch does not see the reflection
            problem = _Problem(distortion.weights(stitching, sign, _HARMONICS).round(10), target)
            extra = price * ((stitching != stitchings[0]) + (sign != signs[0]))
            leads.append((*problem.grown(np.empty((0, 3))), extra, problem, stitching, sign))
            plateaus.append(leads[-1][2:])
    for count in range(1, _MOST_INTERVALS + 1):
        leads.sort(key=lambda lead: lead[0] + lead[2])
        error, theta, extra, _, stitching, sign = leads[0]
        if (cost := error + extra + price * (3 * count - 1)) < best[0]:
            best = cost, Choice(_innovation(theta), stitching, sign)
        if count == _MOST_INTERVALS or best[0] <= price * (3 * count + 2):
            break
        leads = [(*lead[3].grown(lead[1]), *lead[2:]) for lead in leads[: 4 - count]]
        if count == 1:
            leads += [(*other[1].refined(_PLATEAU), *other) for other in plateaus]
    return best[1]


def _decoded(theta: Floats) -> tuple[Floats, Floats, Floats]:
    """Centres, widths and probabilities from rows of (centre, angle, log-odds)."""
    odds = np.exp(np.clip(theta[:, 2], -15, 15))
    return theta[:, 0], _NARROWEST ** (np.sin(theta[:, 1]) ** 2), odds / odds.sum()


def _innovation(theta: Floats) -> Floats:
    centre, width, probability = _decoded(theta)
    centre = centre - centre.round()
    rows = np.column_stack([centre - width / 2, centre + width / 2, probability]).round(5)
    return rows[rows[:, 2] > 0]


class _Problem:
    """Least squares over the innovation, at one stitching and sign."""

    def __init__(self, weights: Floats, target: Floats) -> None:
        self._target = target
        self._lags = np.arange(1, len(target) + 1)
        self._weights = weights[self._lags % 2]

    def grown(self, theta: Floats) -> tuple[float, Floats]:
        """The error and parameters with one more interval, started from the best of a grid."""
        centres, widths = (grid.ravel() for grid in np.meshgrid(_CENTRES, _WIDTHS))
        few = _NU[:48]
        new = np.exp(2j * np.pi * few * centres) * np.sinc(few * widths)
        angles = np.arcsin(np.sqrt(np.log(widths) / np.log(_NARROWEST)))
        old = self._phi(theta)[: len(few), None] if len(theta) else 0
        found = []
        for share in (0.15, 0.6) if len(theta) else (1.0,):
            phi, power, errors = (1 - share) * old + share * new, 1, 0
            for weights, wanted in zip(self._weights, self._target, strict=True):
                power = power * phi
                errors = errors + (weights[: len(few)] @ np.real(power) - wanted) ** 2
            i = np.argmin(errors)
            odds = np.log(share / (1 - share) * np.exp(theta[:, 2]).sum()) if len(theta) else 0
            start = np.vstack([theta, [centres[i] + 1e-3, angles[i], odds]])
            found.append(self.refined(start))
        return min(found, key=lambda result: result[0])

    def refined(self, start: Floats) -> tuple[float, Floats]:
        from scipy.optimize import least_squares

        found = least_squares(
            self._misses,
            start.ravel(),
            self._slopes,
            x_scale=np.tile([0.1, 0.3, 1.0], len(start)),
            ftol=1e-4,
            max_nfev=40,
        )
        theta = found.x.reshape(-1, 3)
        theta[:, 2] = np.clip(theta[:, 2], -15, 15)
        return 2 * found.cost, theta

    def _phi(self, theta: Floats) -> np.ndarray:
        centre, width, probability = _decoded(theta)
        return np.exp(2j * np.pi * _NU * centre) * np.sinc(_NU * width) @ probability

    def _powers(self, phi: np.ndarray) -> np.ndarray:
        """φ^0, φ^1, ... as rows."""
        powers = np.ones((len(self._lags) + 1, len(phi)), dtype=complex)
        for h in self._lags:
            np.multiply(powers[h - 1], phi, out=powers[h])
        return powers

    def _misses(self, flat: Floats) -> Floats:
        powers = self._powers(self._phi(flat.reshape(-1, 3)))
        return np.einsum("hn,hn->h", self._weights, powers[1:].real) - self._target

    def _slopes(self, flat: Floats) -> Floats:
        theta = flat.reshape(-1, 3)
        centre, width, probability = _decoded(theta)
        turn, sinc = probability * np.exp(2j * np.pi * _NU * centre), np.sinc(_NU * width)
        terms = turn * sinc
        phi = terms.sum(axis=1)
        by_log_width = turn * (np.cos(np.pi * _NU * width) - sinc)
        by_angle = by_log_width * np.log(_NARROWEST) * np.sin(2 * theta[:, 1])
        slopes = np.stack(
            [2j * np.pi * _NU * terms, by_angle, terms - np.outer(phi, probability)], 2
        )
        chain = self._lags[:, None] * self._weights * self._powers(phi)[:-1]
        return (chain @ slopes.reshape(_HARMONICS, -1)).real
