"""The run-time choice between the portable kernels and their vector forms."""

import os

cdef extern from "cpu.h":
    const char *CSYNC_VECTOR_NAME
    bint csync_vector_usable()

cdef bint vector_selected = False


cdef bint use_vector() noexcept nogil:
    return vector_selected


def available_variants():
    """Names of the kernel variants that this processor runs, slowest first."""
    if csync_vector_usable():
        return ("generic", CSYNC_VECTOR_NAME.decode())
    return ("generic",)


def active_variant():
    """Name of the variant in use."""
    return CSYNC_VECTOR_NAME.decode() if vector_selected else "generic"


def select_variant(name):
    """Use the named variant from now on, in every thread."""
    global vector_selected
    if name not in available_variants():
        raise ValueError(
            f"kernel variant {name!r} does not run here: set PYSYNC_KERNELS to "
            f"{' or '.join(available_variants())}, or leave it unset"
        )
    vector_selected = name != "generic"


select_variant(os.environ.get("PYSYNC_KERNELS", "").lower() or available_variants()[::-1][0])
