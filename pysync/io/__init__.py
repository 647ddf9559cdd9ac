"""Open recordings lazily: raw samples, SigMF, WAV, MATLAB and NumPy files."""

from pysync.io._open import read
from pysync.io._recording import Recording, RecordingError, RecordingWarning

__all__ = ["Recording", "RecordingError", "RecordingWarning", "read"]
