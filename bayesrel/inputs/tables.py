"""Rising maps between a value and its normal score, held as tables."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import ndtri, ndtri_exp, stdtr

from bayesrel.core.arrays import Floats

# Heavy tails stop here, where a square is still finite.
LARGEST = 1e150
_REFINEMENT = 16


class Table:
    """Scores z (m,) at rising values y (m,), joined smoothly and continued as straight lines.

    The smooth curve is sampled finely and then read by chords, so the two maps are exact inverses.
    """

    def __init__(self, y: Floats, z: Floats) -> None:
        y, z = _rising(y, z)
        fine = np.interp(np.arange(0, len(y) - 1 + 1e-9, 1 / _REFINEMENT), np.arange(len(y)), y)
        self._y, self._z = _rising(fine, PchipInterpolator(y, z)(fine))

    def value(self, z: Floats) -> Floats:
        return _along_chords(z, self._z, self._y)

    def score(self, y: Floats) -> Floats:
        return _along_chords(y, self._y, self._z)

    def slope(self, y: Floats) -> Floats:
        """dz/dy, continuous in y."""
        middles = (self._y[1:] + self._y[:-1]) / 2
        return np.asarray(np.interp(y, middles, np.diff(self._z) / np.diff(self._y)))


class Student:
    """Student's t and its normal score, to about nine digits, as splines in asinh(t).

    SciPy's quantile function iterates, and its far tails differ between versions.
    """

    def __init__(self, df: float) -> None:
        s = np.sinh(np.linspace(0, np.arcsinh(np.arcsinh(LARGEST)), 4000))
        tail = stdtr(df, -np.sinh(s))
        s, z = s[tail > 1e-305], -ndtri(tail[tail > 1e-305])
        self._ends = s[-1], z[-1]
        self._score, self._value = CubicSpline(s, z), CubicSpline(z, s)

    def value(self, z: Floats) -> Floats:
        return np.asarray(np.sign(z) * np.sinh(self._value(np.minimum(np.abs(z), self._ends[1]))))

    def score(self, t: Floats) -> Floats:
        return np.asarray(np.sign(t) * self._score(self._stretched(t)))

    def slope(self, t: Floats) -> Floats:
        return np.asarray(self._score(self._stretched(t), 1) / np.hypot(1, t))

    def _stretched(self, t: Floats) -> Floats:
        return np.asarray(np.minimum(np.arcsinh(np.abs(t)), self._ends[0]))


student = lru_cache(maxsize=256)(Student)


def normal_score(below: Floats, above: Floats) -> Floats:
    """Φ⁻¹(below), from whichever tail is the lighter and so has kept its digits."""
    return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above).clip(0))


def score_of(log_below: Floats, log_above: Floats) -> Floats:
    """The same from the logarithms of the tails."""
    return np.where(log_below < log_above, 1, -1) * ndtri_exp(np.minimum(log_below, log_above))


def log_normal_density(z: Floats) -> Floats:
    return np.asarray(-(z**2 + np.log(2 * np.pi)) / 2)


def _rising(y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The points that are finite and above all before them, in both coordinates."""
    finite = np.isfinite(y) & np.isfinite(z)
    y, z = y[finite], z[finite]
    kept = np.r_[True, (z[1:] > np.maximum.accumulate(z)[:-1] + 1e-12) & (np.diff(y) > 0)]
    return y[kept], z[kept]


def _along_chords(a: Floats, known: Floats, wanted: Floats) -> Floats:
    first, last = ((wanted[i] - wanted[j]) / (known[i] - known[j]) for i, j in ((1, 0), (-1, -2)))
    beyond = first * np.minimum(a - known[0], 0) + last * np.maximum(a - known[-1], 0)
    return np.asarray(np.interp(a, known, wanted) + beyond)
