"""The subcarriers of a scanned segment, and the constellation on them.

docs/symbols.md describes the steps, the file format and what stays ambiguous.
"""

from pysync.symbols._demodulate import demodulate, demodulate_many, extract
from pysync.symbols._equalize import equalize
from pysync.symbols._results import Equalized, Subcarriers, load

__all__ = [
    "Equalized",
    "Subcarriers",
    "demodulate",
    "demodulate_many",
    "equalize",
    "extract",
    "load",
]
