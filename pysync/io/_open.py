"""The choice of reader for a file."""

import os
import stat
from dataclasses import replace
from pathlib import Path

from pysync._checks import positive_number, whole_number
from pysync.io._arrays import open_mat, open_npy
from pysync.io._datatypes import FORMAT_HELP, Datatype
from pysync.io._raw import open_raw
from pysync.io._recording import Recording, RecordingError
from pysync.io._sigmf import open_sigmf
from pysync.io._wav import open_wav

_SELF_DESCRIBING = {
    "sigmf-meta": open_sigmf,
    "sigmf-data": open_sigmf,
    "wav": open_wav,
    "rf64": open_wav,
    "npy": open_npy,
}


def _open(path: Path, datatype: Datatype | None, header: int, variable: str | None) -> Recording:
    status, extension = path.stat(), path.suffix.lower().lstrip(".")
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise RecordingError(f"{path} is {what}, not a file")
    if status.st_size == 0:
        raise RecordingError(f"{path} is empty")
    if variable is not None and extension != "mat":
        raise RecordingError(f"{path} is not a .mat file, so it has no variable {variable!r}")
    # A dataset is raw samples, and so is a WAV file once its header is skipped.
    forced_raw = datatype and (extension == "sigmf-data" or (extension == "wav" and header))
    if extension in ("mat", *_SELF_DESCRIBING) and not forced_raw:
        if datatype or header:
            raise RecordingError(f"{path} describes itself: leave out the format and header bytes")
        return open_mat(path, variable) if extension == "mat" else _SELF_DESCRIBING[extension](path)
    datatype = datatype or Datatype.named(extension)
    if datatype is None:
        raise RecordingError(
            f"{path}: the name does not say how the samples are stored. "
            f"Give the format (--format): {FORMAT_HELP}"
        )
    return open_raw(path, datatype, header)


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    sample_rate: float | None = None,
    header_bytes: int = 0,
    variable: str | None = None,
) -> Recording:
    """Open a recording. Its samples are read when it is sliced.

    Parameters
    ----------
    path
        A raw file, either file of a SigMF pair, or a .wav, .mat or .npy file.
    format
        How a raw file stores its samples: cf32, cf64, cs16, cs8, cu8; real: f32, s16, s8; or any
        SigMF datatype. By default the extension says.
    sample_rate
        In hertz. It overrides what the file says.
    header_bytes
        Bytes to skip at the start of a raw file.
    variable
        The array to read from a .mat file that holds several.

    Raises
    ------
    RecordingError
        A `ValueError`, if the file is missing, unreadable, empty or damaged.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "capture.cs8")
    ...     np.array([64, 0, 0, -128], np.int8).tofile(path)
    ...     read(path)[:]
    array([0.5+0.j, 0. -1.j], dtype=complex64)
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a string or a path, not {type(path).__name__}")
    datatype = None if format is None else Datatype.named(str(format))
    if format is not None and datatype is None:
        raise ValueError(f"format must be one of {FORMAT_HELP}; not {format!r}")
    if sample_rate is not None:
        sample_rate = positive_number("sample_rate", sample_rate)
    header_bytes = whole_number("header_bytes", header_bytes, 0)
    try:
        recording = _open(Path(path), datatype, header_bytes, variable)
    except OSError as error:
        raise RecordingError(f"{error.filename or path}: {error.strerror or error}") from error
    recording[:0]  # fails now, not later, if the samples cannot be read
    return replace(recording, sample_rate=sample_rate or recording.sample_rate)
