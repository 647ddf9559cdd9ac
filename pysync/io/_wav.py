"""WAV and RF64 files. Two channels are I and Q; any other number are real antennas.

SciPy's reader is not used, because it cannot read 24-bit samples in pieces and it trusts the size
fields that interrupted recorders leave wrong.
"""

import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from pysync._checks import MOST_ANTENNAS
from pysync.io._datatypes import Datatype
from pysync.io._raw import open_interleaved
from pysync.io._recording import Recording, RecordingError, RecordingWarning

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 1000
_WRAP = 2**32


def _chunks_before_data(file: BinaryIO, order: str, path: Path) -> tuple[dict[bytes, bytes], int]:
    """The first bytes of each chunk, and the data's stated size. Leaves `file` at the data."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MOST_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack(f"{order}4sI", header)
        if name == b"data":
            return chunks, size
        start = file.tell()
        chunks[name] = file.read(min(size, 64))
        file.seek(start + size + size % 2)
    raise RecordingError(f"{path} has no data chunk; the WAV file is cut short or damaged")


def _layout(fmt: bytes, order: str, path: Path) -> tuple[Datatype, int, int]:
    """The datatype, the antennas and the sample rate."""
    if len(fmt) < 16:
        raise RecordingError(f"{path} has no whole fmt chunk before its data")
    code, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
    if code == _EXTENSIBLE and len(fmt) >= 28:
        (code,) = struct.unpack_from(f"{order}I", fmt, 24)
    width = frame // channels if 0 < channels <= MOST_ANTENNAS and frame % channels == 0 else 0
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
        raise RecordingError(
            f"{path} holds {channels} channels of {bits}-bit WAV encoding {code}; only "
            "uncompressed samples can be read: integers of 8 to 32 bits, or floats"
        )
    kind = "f" if code == _FLOAT else "u" if width == 1 else "i"
    return (
        Datatype(channels == 2, kind, width, order == ">"),
        1 if channels == 2 else channels,
        rate,
    )


def _data_bytes(stated: int, present: int, path: Path) -> int:
    if stated in (0, _WRAP - 1):  # the recorder never came back to fill it in
        return present
    if stated > present:
        message = f"{path} is cut short: it has {present} of its {stated} bytes of samples"
        warnings.warn(message, RecordingWarning, stacklevel=2)
        return present
    return stated + (present - stated) // _WRAP * _WRAP


def open_wav(path: Path) -> Recording:
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
            raise RecordingError(f"{path} does not begin as a WAV file does")
        order = ">" if head[:4] == b"RIFX" else "<"
        chunks, stated = _chunks_before_data(file, order, path)
        start = file.tell()
    datatype, antennas, rate = _layout(chunks.get(b"fmt ", b""), order, path)
    if len(sizes := chunks.get(b"ds64", b"")) >= 16:
        (stated,) = struct.unpack_from("<Q", sizes, 8)
    size = _data_bytes(stated, path.stat().st_size - start, path)
    recording = open_interleaved(path, datatype, [(start, size)], antennas)
    return replace(recording, sample_rate=float(rate) or None)
