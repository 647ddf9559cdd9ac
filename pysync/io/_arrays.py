"""Files that hold a typed array: MATLAB's .mat and NumPy's .npy. Time is the longer axis."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysync._checks import MOST_ANTENNAS
from pysync._extras import import_extra
from pysync.io._datatypes import to_full_scale
from pysync.io._recording import Recording, RecordingError

Shape = tuple[int, ...]
_NUMERIC_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_LEAST_SAMPLES = 16  # shorter variables are settings, and are only read when named


@contextmanager
def _damage_reported(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise many kinds of exception for a damaged file."""
    try:
        yield
    except (RecordingError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise RecordingError(f"{path} is not a readable {kind} file: {error}") from error


def _size_of(shape: Shape) -> tuple[int, int] | None:
    """Samples and antennas, if an array of this shape can be a recording."""
    samples = max(shape, default=0)
    if sum(n != 1 for n in shape) > 2 or not 0 < math.prod(shape) <= samples * MOST_ANTENNAS:
        return None
    return samples, math.prod(shape) // samples


def _slice_time(array: Any, start: int, stop: int) -> NDArray[Any]:
    axis = len(array.shape) - 1 - int(np.argmax(array.shape[::-1]))
    values = np.moveaxis(array[(slice(None),) * axis + (slice(start, stop),)], axis, -1)
    values = values.reshape(math.prod(values.shape[:-1]), stop - start)
    if values.dtype.names:
        return np.asarray(to_full_scale(values["real"]) + 1j * to_full_scale(values["imag"]))
    return np.array(to_full_scale(values), order="C")


def _choose(path: Path, shapes: dict[str, Shape], variable: str | None) -> tuple[str, int, int]:
    """The variable to read, with its samples and antennas."""
    sizes = {name: size for name, shape in shapes.items() if (size := _size_of(shape))}
    long_enough = [name for name, size in sizes.items() if size[0] >= _LEAST_SAMPLES]
    chosen = long_enough[0] if variable is None and len(long_enough) == 1 else variable
    if chosen is not None and chosen in sizes:
        return chosen, *sizes[chosen]
    if not long_enough:
        raise RecordingError(f"{path} holds no numeric vector or matrix of samples")
    listed = ", ".join(f"{name} ({' x '.join(map(str, shapes[name]))})" for name in long_enough)
    problem = "several arrays" if variable is None else f"no array of samples named {variable!r}"
    raise RecordingError(f"{path} holds {problem}; give the variable, one of: {listed}")


def _open_classic_mat(path: Path, variable: str | None) -> Recording:
    """Loaded whole: these files are compressed, and a variable in one is under 2 GiB."""
    from scipy.io import loadmat, whosmat

    numeric = [entry for entry in whosmat(str(path)) if entry[2] in _NUMERIC_CLASSES]
    name, samples, antennas = _choose(path, {name: shape for name, shape, _ in numeric}, variable)
    values: Any = loadmat(str(path), variable_names=[name])[name]
    # MATLAB stores whole-valued doubles as integers, so the class decides the scaling.
    precision = np.dtype(next(kind for found, _, kind in numeric if found == name))
    if np.iscomplexobj(values) and precision.kind != "f":
        real, imaginary = (to_full_scale(x.astype(precision)) for x in (values.real, values.imag))
        values = real + 1j * imaginary
    elif not np.iscomplexobj(values):
        values = np.asarray(values, precision)
    return Recording(path, "mat", samples, antennas, partial(_slice_time, values))


def _load_hdf5(path: Path, name: str, start: int, stop: int) -> NDArray[Any]:
    with import_extra("h5py", "hdf5", "A version 7.3 .mat file").File(path, "r") as file:
        return _slice_time(file[name], start, stop)


def _open_hdf5_mat(path: Path, variable: str | None) -> Recording:
    h5py = import_extra("h5py", "hdf5", "A version 7.3 .mat file")
    shapes = {}
    with h5py.File(path, "r") as file:
        for name in file:
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
                has_numbers = item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag")
                if kind in _NUMERIC_CLASSES and has_numbers and "MATLAB_empty" not in item.attrs:
                    shapes[name] = item.shape[::-1]
    name, samples, antennas = _choose(path, shapes, variable)
    return Recording(path, "mat", samples, antennas, partial(_load_hdf5, path.absolute(), name))


def open_mat(path: Path, variable: str | None) -> Recording:
    with path.open("rb") as file:
        head = file.read(520)
    is_hdf5 = b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:])
    with _damage_reported(path, "MATLAB"):
        return (_open_hdf5_mat if is_hdf5 else _open_classic_mat)(path, variable)


def _load_npy(path: Path, start: int, stop: int) -> NDArray[Any]:
    """Mapped afresh each time, so that pages already scanned are let go."""
    return _slice_time(np.lib.format.open_memmap(path, "r"), start, stop)


def open_npy(path: Path) -> Recording:
    with _damage_reported(path, "NumPy"):
        array = np.lib.format.open_memmap(path, "r")
    size = _size_of(array.shape)
    if size is None or array.dtype.kind not in "iufc":
        raise RecordingError(
            f"{path} must hold a numeric vector or matrix, not {array.dtype} of shape {array.shape}"
        )
    return Recording(path, "npy", *size, partial(_load_npy, path.absolute()))
