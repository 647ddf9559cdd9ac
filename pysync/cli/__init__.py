"""The ``pysync`` command."""

from pysync.cli._app import main

__all__ = ["main"]
