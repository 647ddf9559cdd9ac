"""The matrix that turns a block of symbols into a block of samples."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pysync._checks import one_of, require_finite
from pysync._typing import Complexes

Precoder = Literal["ofdm", "single-carrier"] | ArrayLike
_NAMES = ("ofdm", "single-carrier")


def _matrix(precoder: ArrayLike, size: int) -> Complexes:
    matrix = np.asarray(precoder, complex)
    if matrix.shape != (size, size):
        raise ValueError(f"precoder must be a {size} x {size} matrix, not shape {matrix.shape}")
    require_finite("precoder", matrix.reshape(1, -1))
    if np.linalg.matrix_rank(matrix) < size:
        raise ValueError("precoder is singular; it must be an invertible matrix")
    return matrix


def precode(symbols: Complexes, precoder: Precoder) -> Complexes:
    """One block to a row. "ofdm" is the unitary inverse DFT."""
    if not isinstance(precoder, str):
        return symbols @ _matrix(precoder, symbols.shape[-1]).T
    if one_of("precoder", precoder, _NAMES) == "ofdm":
        return np.fft.ifft(symbols, norm="ortho")
    return symbols


def undo_precoding(blocks: Complexes, precoder: Precoder) -> Complexes:
    if not isinstance(precoder, str):
        return np.asarray(np.linalg.solve(_matrix(precoder, blocks.shape[-1]), blocks.T).T, complex)
    if one_of("precoder", precoder, _NAMES) == "ofdm":
        return np.fft.fft(blocks, norm="ortho")
    return blocks
