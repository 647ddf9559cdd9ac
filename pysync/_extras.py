"""Imports of the optional dependencies."""

import json
import shlex
from importlib import import_module, metadata
from types import ModuleType
from urllib.parse import unquote, urlparse

EXTRAS = {"h5py": "hdf5", "matplotlib": "plot", "dask": "dask"}  # package: the extra that brings it


class MissingExtraError(ImportError):
    """An optional dependency is needed. The message gives the command that installs it."""


def install_command(extra: str) -> str:
    """pysync is not on a package index, so the command names the folder that it came from."""
    try:
        origin = json.loads(metadata.distribution("pysync").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if "dir_info" not in origin:
        return f'pip install ".[{extra}]" in a clone of pysync'
    flag = "-e " if origin["dir_info"].get("editable") else ""
    target = f"{unquote(urlparse(origin['url']).path)}[{extra}]"
    return f"pip install {flag}{shlex.quote(target)}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}. Install it with: {install_command(extra)}"
        ) from error
