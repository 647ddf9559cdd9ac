"""The compiled extensions. Everything else is in pyproject.toml."""

import os
import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNEL_FAMILIES = ["gram", "fold", "ofdm", "count", "adapt", "bank", "trellis", "regress", "demod"]

FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno"]
CHECKED = bool(os.environ.get("CSYNC_SANITIZE"))  # for `make sanitize`
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
BUILD = "build/checked" if CHECKED else "build"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "embedsignature": True,
}


def extension(name: str, c_sources: list[str]) -> Extension:
    return Extension(
        f"csync._{name}",
        [f"csync/_{name}.pyx", *c_sources],
        include_dirs=["csync/src"],
        depends=sorted(glob("csync/src/**/*.h", recursive=True)),
        extra_compile_args=FLAGS + [*SANITIZERS, "-O1", "-g1", "-fno-wrapv"] * CHECKED,
        extra_link_args=SANITIZERS * CHECKED,
    )


extensions = [extension("dispatch", []), extension("lapack", [])]
extensions += [extension(name, sorted(glob(f"csync/src/{name}/*.c"))) for name in KERNEL_FAMILIES]
setup(
    ext_modules=cythonize(extensions, build_dir=BUILD, compiler_directives=DIRECTIVES),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
