"""The load as a linear map of standard normal variables: the seam for ground-motion models."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

COLUMNS_AT_A_TIME = 256  # of L, which bounds the memory of `size` and `response_std`
ROUNDING = 1e-14  # of an FFT's largest value


def convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """out[k] = sum over j <= k of first[k - j] second[j], along equally long last axes."""
    steps = first.shape[-1]
    size = fft.next_fast_len(2 * steps, real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[..., :steps]


def correlate(kernel: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The transpose of `convolve`: out[j] = sum over k >= j of kernel[k - j] signal[k]."""
    return convolve(kernel, signal[..., ::-1])[..., ::-1]


def deviation(variance: np.ndarray) -> np.ndarray:
    """The root of variances that came from FFTs, and zero where they are only rounding."""
    return np.sqrt(variance * (variance > ROUNDING * variance.max(axis=-1, keepdims=True)))


class Convolution:
    """`convolve` with fixed taps, in the precision of what it is given."""

    def __init__(self, taps: np.ndarray) -> None:
        self.steps, self.size = len(taps), fft.next_fast_len(2 * len(taps), real=True)
        self._spectrum = fft.rfft(taps, self.size)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        transformed = fft.rfft(values, self.size)
        transformed *= self._spectrum.astype(transformed.dtype, copy=False)
        return fft.irfft(transformed, self.size, overwrite_x=True)[..., : self.steps]

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        return self(weights[..., ::-1])[..., ::-1]


class LoadOperator(ABC):
    """f = L v, from one standard normal variable a step to the load at each step.

    A subclass gives `steps`, `load` and its adjoint `load_transposed`. A probability then needs
    only a few columns of L at a time. A gradient needs all of L, and an array of its size for each
    of 16 groups of samples. Where L has a structure, override `coefficients` and `linearised`
    together, and `response_std`, as `FilteredNoise` does.

    L need not be a convolution, stationary or causal. But variable k should act mostly around step
    k, because TELM reads the frequencies of a design point from its variables.
    """

    @property
    @abstractmethod
    def steps(self) -> int:
        """The number of time points, and of variables."""

    @abstractmethod
    def load(self, variables: np.ndarray) -> np.ndarray:
        """L v, the load in the model's units.

        Parameters
        ----------
        variables : array of shape (..., steps)
            The standard normal v. The result has the same shape.
        """

    @abstractmethod
    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        """Lᵀ w, the gradient of w · f with respect to the variables.

        Parameters
        ----------
        weights : array of shape (..., steps)
            w, a weight on the load at each step. The result has the same shape.
        """

    def rough_load(self, variables: np.ndarray) -> np.ndarray:
        """`load` in single precision, which may be quicker.

        Parameters
        ----------
        variables : array of shape (..., steps)
            The standard normal v.
        """
        return self.load(variables.astype(float)).astype("f4")

    @cached_property
    def _columns(self) -> np.ndarray:
        """[variable, step]: the load when that variable alone is 1."""
        return self.load(np.eye(self.steps))

    def _column_blocks(self) -> Iterator[np.ndarray]:
        """`_columns`, a few variables at a time, without ever holding them all."""
        for start in range(0, self.steps, COLUMNS_AT_A_TIME):
            yield self.load(np.eye(min(COLUMNS_AT_A_TIME, self.steps - start), self.steps, start))

    @cached_property
    def _largest_std(self) -> float:
        return float(np.sqrt(np.max(sum((part**2).sum(axis=0) for part in self._column_blocks()))))

    @property
    def size(self) -> float:
        """About the load's largest standard deviation, in the model's units."""
        return self._largest_std

    def response_std(self, pulses: np.ndarray) -> np.ndarray:
        """The standard deviation over time of each response, shaped like `pulses`.

        Parameters
        ----------
        pulses : array of shape (..., steps)
            Each response to a unit hat of load, from its peak on.
        """
        length = fft.next_fast_len(2 * self.steps, real=True)
        spectra, variance = fft.rfft(pulses, length), np.zeros(pulses.shape)
        for part in self._column_blocks():
            transformed = fft.rfft(part, length)
            for index in np.ndindex(pulses.shape[:-1]):
                responses = fft.irfft(transformed * spectra[index], length)[:, : self.steps]
                variance[index] += np.einsum("ik,ik->k", responses, responses)
        return np.sqrt(variance)

    @property
    def coefficients(self) -> Mapping[str, np.ndarray]:
        """The arrays that define L, by name. A parameter acts only through these."""
        return {"columns": self._columns}

    def linearised(
        self, variables: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Mapping[str, np.ndarray]]:
        """The load, and the derivatives of the sum of w · L v to each of the `coefficients`.

        Parameters
        ----------
        variables, weights : arrays of shape (..., steps)
            v and w.

        Returns
        -------
        load : ndarray of shape (..., steps)
        derivatives : mapping of str to ndarray
            Named and shaped like `coefficients`, and summed over the leading axes.
        """
        flat = variables.reshape(-1, self.steps)
        return self.load(variables), {"columns": flat.T @ weights.reshape(flat.shape)}


@dataclass(frozen=True, eq=False)
class DenseLoad(LoadOperator):
    """Any linear load, by its matrix.

    Attributes
    ----------
    matrix : array of shape (steps, steps)
        L, with a row for each time point and a column for each variable.
    """

    matrix: np.ndarray

    def __post_init__(self) -> None:
        if self.matrix.shape != (len(self.matrix),) * 2 or not np.isfinite(self.matrix).all():
            raise ValueError("the matrix of a load must be square and finite")

    @property
    def steps(self) -> int:
        return len(self.matrix)

    @property
    def _columns(self) -> np.ndarray:
        return self.matrix.T

    def _column_blocks(self) -> Iterator[np.ndarray]:
        for start in range(0, self.steps, COLUMNS_AT_A_TIME):
            yield self._columns[start : start + COLUMNS_AT_A_TIME]

    def load(self, variables: np.ndarray) -> np.ndarray:
        return variables @ self.matrix.T

    def load_transposed(self, weights: np.ndarray) -> np.ndarray:
        return weights @ self.matrix
