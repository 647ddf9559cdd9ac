"""Checks of arguments. Each error names the argument and says what would work."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Choice = TypeVar("Choice", bound=str)
_REAL = float, int, numbers.Real  # the abstract class alone is slow to test
MOST_ANTENNAS = 1024
FFT_SIZES = 4, 2**20  # the least and the most that a scan takes
_MOST_WHOLE = 2**63 - 1
MOST_MEMORY = 2**32  # bytes that the arguments of one call may ask for


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, _REAL) and math.isfinite(value)
    except OverflowError:  # an integer too large to be a float
        return False


def whole_number(name: str, value: Any, least: int, most: int = _MOST_WHOLE) -> int:
    if type(value) is int and least <= value <= most:
        return value
    is_whole = _is_finite(value) and not isinstance(value, bool) and value == int(value)
    if not (is_whole and least <= value <= most):
        is_open = most == _MOST_WHOLE and not (is_whole and value > most)
        limits = f"of at least {least}" if is_open else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limits}, not {reprlib.repr(value)}")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if not _is_finite(value):
        raise ValueError(f"{name} must be a finite real number, not {reprlib.repr(value)}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < finite_number(name, value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, not {value!r}")
    return float(value)


def number_within(name: str, value: Any, least: float, most: float = math.inf) -> float:
    if not least <= finite_number(name, value) <= most:
        limits = f"at least {least:g}" if most == math.inf else f"from {least:.10g} to {most:.10g}"
        raise ValueError(f"{name} must be {limits}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Choice]) -> Choice:
    if isinstance(value, str) and value in choices:
        return cast("Choice", value)
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_memory(names: str, values: float) -> None:
    """Refuse the arguments in `names` if they ask for too many complex `values` at once."""
    if 16 * values > MOST_MEMORY:
        raise ValueError(
            f"{names} would need {values / 2**26:.3g} GiB of memory, over the limit of "
            f"{MOST_MEMORY >> 30} GiB"
        )


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a Generator, a seed of zero or more, or None, not {reprlib.repr(rng)}"
        ) from None


def require_callable(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise ValueError(f"{name} must be a function or None, not {type(value).__name__}")


def number_array(name: str, values: ArrayLike, least_axes: int = 0) -> NDArray[Any]:
    """Of any shape, without a copy."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must have the same number of samples in every row") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold real or complex numbers, not {array.dtype}")
    if array.ndim < least_axes:
        raise ValueError(f"{name} must be an array of samples, not one number")
    return array


def antenna_rows(name: str, values: ArrayLike, is_batch: bool = False) -> NDArray[Any]:
    """The samples as ``(antennas, samples)``, without a copy. A batch's rows are blocks."""
    array = number_array(name, values)
    if array.ndim == 1:
        return array[None]
    if array.ndim != 2 or len(array) == 0:
        rows = "blocks" if is_batch else "antennas"
        raise ValueError(
            f"{name} must have shape (samples,) or ({rows}, samples), not {array.shape}"
        )
    if not is_batch and len(array) > min(array.shape[1], MOST_ANTENNAS) > 0:
        raise ValueError(
            f"{name} has shape {array.shape}, but time must be the last axis: transpose it"
        )
    return array


def require_finite(
    name: str, rows: NDArray[Any], origin: int = 0, row_name: str = "antenna"
) -> None:
    """Refuse the earliest NaN or infinity. `origin` is the index of the first column."""
    bad = ~np.isfinite(rows)
    if bad.any():
        index = int(bad.any(axis=0).argmax())
        antenna = int(bad[:, index].argmax())
        place = f"sample {origin + index}" + (f" of {row_name} {antenna}" if len(rows) > 1 else "")
        raise ValueError(f"{name} has a non-finite value at {place}: {rows[antenna, index]}")


def checked_mask(used: ArrayLike | None, size: int) -> NDArray[np.bool_]:
    """The subcarriers that carry symbols: by default, all."""
    mask = np.ones(size, bool) if used is None else np.array(used)
    if mask.shape != (size,) or mask.dtype != bool:
        raise ValueError(f"used must be {size} booleans, one for each subcarrier")
    return mask


def one_row(name: str, values: ArrayLike, origin: int = 0) -> NDArray[Any]:
    """Finite values in double precision. `origin` is the first one's index in its stream."""
    rows = antenna_rows(name, values)
    if len(rows) != 1:
        raise ValueError(f"{name} must be one row of values, not {len(rows)}")
    require_finite(name, rows, origin)
    return np.asarray(rows[0], complex if rows.dtype.kind == "c" else float)
