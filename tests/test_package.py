"""What importing costs, and what it reaches."""

import pkgutil
import subprocess
import sys

import pytest

import pysync

HEAVY = {"typer", "rich", "matplotlib", "dask", "h5py"}


def loaded_by(code):
    script = f"import sys, pysync; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_import_loads_nothing_and_the_library_only_numpy_and_scipy():
    assert not loaded_by("pass") & {"numpy", "scipy", *HEAVY}
    assert not loaded_by("[getattr(pysync, name) for name in pysync.__all__]") & HEAVY


def test_every_public_submodule_is_an_attribute():
    names = [module.name for module in pkgutil.iter_modules(pysync.__path__)]
    public = [name for name in names if not name.startswith("_")]
    assert {f"pysync.{n}" for n in public} <= loaded_by(f"[getattr(pysync, n) for n in {public}]")
    with pytest.raises(AttributeError, match="nothing"):
        _ = pysync.nothing
