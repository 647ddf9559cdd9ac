"""Small tools that several test files share."""

import numpy as np
from hypothesis import strategies as st

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def gaussian(rng, *shape):
    """Circular complex noise of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def array_forms(values, folder):
    """Whole-numbered real `values` in every form that a caller might hold them."""
    read_only = values.astype(np.complex64)
    read_only.flags.writeable = False
    values.astype("<i2").tofile(folder / "mapped")
    misaligned = np.frombuffer(b"\0" + read_only.tobytes(), np.complex64, offset=1)
    yield from (values.tolist(), read_only, misaligned, np.memmap(folder / "mapped", "<i2", "r"))
    yield from (values.astype(kind) for kind in ("i2", "i8", "f4", ">f8", ">c8", np.clongdouble))
    yield np.repeat(read_only, 2)[::2]
    yield read_only[::-1].copy()[::-1]
    yield np.asfortranarray([read_only, read_only])
