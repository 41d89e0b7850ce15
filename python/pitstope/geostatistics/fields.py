"""Unconditional Gaussian fields by the spectral method: sums of cosines with random wave vectors.

On a lattice each wave is a product of one factor for each axis, so the sum over the waves is a
matrix product. Unlike a field by FFT, the same field can also be read at samples between the
nodes, and needs no padding however long the range.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pitstope._arrays import Floats

_WAVES = 1000
_POINTS_AT_ONCE = 200  # whose phases stay in the processor's cache
_TABLE_END = 400.0  # of the spherical model's wave numbers; the tail beyond has a closed form
_AMPLITUDE = np.float32((2 / _WAVES) ** 0.5)


@dataclass(frozen=True, eq=False)
class CosineField:
    """Mean 0, variance 1, a range of 1 and no nugget. Values are good to single precision."""

    frequencies: Floats  # `[3, wave]`, in turns for each range
    phases: Floats  # in turns

    @classmethod
    def draw(cls, shape: str, rng: np.random.Generator) -> "CosineField":
        """Wave numbers are stratified, so that each field on its own keeps near the variogram."""
        directions = rng.standard_normal((3, _WAVES))
        directions /= np.linalg.norm(directions, axis=0)
        shares = (np.arange(_WAVES) + rng.uniform(1e-6, 1 - 1e-6, _WAVES)) / _WAVES
        return cls(directions * _wave_numbers(shape, shares) / (2 * np.pi), rng.random(_WAVES))

    def at(self, points: Floats) -> Floats:
        """At any `[point, 3]`."""
        sums = np.empty(len(points))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            sums[some] = np.cos(_radians(points[some] @ self.frequencies + self.phases)).sum(axis=1)
        return sums * _AMPLITUDE

    def on_lattice(self, axes: Sequence[Floats]) -> NDArray[np.float32]:
        """`[a, b, c]`, at each point `axes[0][a] + axes[1][b] + axes[2][c]`."""
        first = _phasors(axes[0] @ self.frequencies + self.phases)
        second = _phasors(axes[1] @ self.frequencies)
        # The real part of u × v is the dot product of u and the conjugate of v, as pairs of reals.
        third = _phasors(-axes[2] @ self.frequencies).view(np.float32)
        third = np.ascontiguousarray(third.T) * _AMPLITUDE
        return np.stack([(row * second).view(np.float32) @ third for row in first])


def _radians(turns: Floats) -> NDArray[np.float32]:
    """Whole turns come off first, as single precision would lose the rest of a large phase."""
    return np.asarray((turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi))


def _phasors(turns: Floats) -> NDArray[np.complex64]:
    angles, phasors = _radians(turns), np.empty(turns.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def _wave_numbers(shape: str, shares: Floats) -> Floats:
    """Quantiles of the length of the wave vector, under the spectrum of `variogram.correlation`."""
    if shape == "gaussian":  # the vector is normal, with a variance of 6 on each axis
        return np.asarray(np.sqrt(12 * special.gammaincinv(1.5, shares)))
    if shape == "exponential":  # it is Cauchy, with a scale of 3
        return np.asarray(3 * np.sqrt(3 * special.fdtri(3, 1, shares)))
    below, numbers = _spherical_spectrum()
    tail = _TABLE_END * (1 - below[-1]) / (1 - shares)
    return np.where(shares < below[-1], np.interp(shares, below, numbers), tail)


@functools.cache
def _spherical_spectrum() -> tuple[Floats, Floats]:
    """The share below each wave number k. Its density `3 j₁(k / 2)² / π` falls as 1 / k²."""
    numbers, step = np.linspace(0, _TABLE_END, 20_001, retstep=True)
    density = 3 / np.pi * special.spherical_jn(1, (numbers[1:] - step / 2) / 2) ** 2
    return np.append(0, density.cumsum() * step), numbers
