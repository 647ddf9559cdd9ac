"""What demodulation returns, and its .npz file, whose keys docs/symbols.md lists."""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from pysync._atomic import replacing
from pysync._typing import Bools, Complexes, Samples
from pysync.io._errors import require_modest_expansion
from pysync.scanning import SCHEMA, Scan, Segment

FORMAT_VERSION = 1
_DAMAGE = KeyError, TypeError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error
Path = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Equalized:
    """A grid divided by its channel. `equalize` says what stays ambiguous.

    Attributes
    ----------
    symbols
        ``(symbols, bins)``, on the scale of a constellation of unit power. Unused bins hold 0.
    channel
        ``([antennas,] bins)``: the mean of what was divided out, on the grid's scale.
    used, pilots
        Whether each bin holds signal, and whether that is a pilot's in place of data.
    constellation
        The name of the one that the points gather on; None if there is none.
    evm_db
        The mean squared distance of the data from its nearest points, in the median symbol. None
        if there is no constellation.
    """

    symbols: Samples
    channel: Complexes
    used: Bools
    pilots: Bools
    constellation: str | None
    evm_db: float | None

    def __repr__(self) -> str:
        return (
            f"Equalized({len(self.symbols)} symbols on {self.used.sum()} subcarriers, "
            f"constellation={self.constellation!r}, evm_db={self.evm_db})"
        )


@dataclass(frozen=True, eq=False)
class Subcarriers:
    """A segment's symbols, subcarrier by subcarrier.

    Attributes
    ----------
    grid
        ``([antennas,] symbols, round(fft_size))``, in the bin order of `numpy.fft`.
    occupied
        Whether each bin holds signal.
    whole_offset
        The whole subcarriers of carrier offset that were removed. None if the band does not show
        them, and then none were.
    cfo
        All the carrier offset that was removed, in cycles per sample.
    note
        How the whole offset is known, or why it is not.
    segment
        Where the symbols came from.
    equalized
        In what `load` returns: the equalised points, if they were saved too.
    """

    grid: Samples
    occupied: Bools
    whole_offset: int | None
    cfo: float
    note: str
    segment: Segment
    equalized: Equalized | None = None

    def __repr__(self) -> str:
        return (
            f"Subcarriers(grid {self.grid.shape}, {self.occupied.sum()} occupied, "
            f"whole_offset={self.whole_offset}, cfo={self.cfo:.4g})"
        )

    def save(self, path: Path, equalized: Equalized | None = None) -> None:
        """Write an .npz file at exactly `path`, whole or not at all. `load` reads it.

        What `equalize` made of this grid may be stored beside it.
        """
        _save(self, path, self.equalized if equalized is None else equalized)


def _save(found: Subcarriers, path: Path, equalized: Equalized | None) -> None:
    stored: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **{key: getattr(found, key) for key in ("grid", "occupied", "whole_offset", "cfo", "note")},
        "segment": json.dumps(found.segment.to_dict()),
    }
    if equalized is not None:
        if not isinstance(equalized, Equalized) or equalized.symbols.shape != found.grid.shape[-2:]:
            raise ValueError("equalized must be what equalize returned for this grid")
        stored |= vars(equalized)
    with replacing(_checked(path)) as file:
        np.savez(file, **{key: value for key, value in stored.items() if value is not None})


def _checked(path: Path) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, not be {type(path).__name__}")
    return path


def _optional(stored: Any, key: str) -> Any:
    return stored[key].item() if key in stored else None


def _stored_points(stored: Any) -> Equalized | None:
    if "symbols" not in stored:
        return None
    return Equalized(
        *(stored[key] for key in ("symbols", "channel", "used", "pilots")),
        *(_optional(stored, key) for key in ("constellation", "evm_db")),
    )


def _opened(stored: Any) -> Subcarriers:
    scan = {"schema": SCHEMA, "file": None, "samples": 0, "sample_rate": None}
    (segment,) = Scan.from_dict(scan | {"segments": [json.loads(str(stored["segment"]))]}).segments
    grid, occupied = stored["grid"], stored["occupied"].astype(bool)
    if grid.dtype.kind != "c" or grid.shape[-2:] != (len(segment.fft_starts), *occupied.shape):
        raise ValueError(f"a {grid.dtype} grid of shape {grid.shape} does not fit its segment")
    offset, cfo, note = _optional(stored, "whole_offset"), float(stored["cfo"]), str(stored["note"])
    return Subcarriers(grid, occupied, offset, cfo, note, segment, _stored_points(stored))


def load(path: Path) -> Subcarriers:
    """Read what `Subcarriers.save` or ``pysync extract`` wrote."""
    _checked(path)
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as stored:
            unpacked = (
                sum(member.file_size for member in stored.zip.infolist()) if stored.zip else 0
            )
            require_modest_expansion("it", os.path.getsize(path), unpacked)
            version = int(stored["format_version"])
            if version <= FORMAT_VERSION:
                return _opened(stored)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from error
    except _DAMAGE as error:
        cause = error.args[0] if error.args else "it is cut short"
        raise ValueError(f"{path} is not a grid that pysync saved: {cause}") from error
    raise ValueError(
        f"{path} has format version {version}, but this pysync reads up to {FORMAT_VERSION}: "
        "upgrade pysync"
    )
