"""Where and how a run is computed. None of it changes what is retrieved, rounding aside."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxret.settings.base import BaseSettings, option


@dataclass(frozen=True, kw_only=True)
class Execution(BaseSettings):
    """Where and how to compute: the `execution` argument of every retrieval.

    Attributes:
        device: "cpu" or "gpu". The default is a GPU if JAX has one.
        precision: "double" or "single".
        cores: How many processor cores to use. The default is all that the process may use.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`.
        progress: Whether to show a progress bar on a terminal.
        quick_compile: Whether to compile faster, into much slower code.
        resume: Whether to take up the chunks that an interrupted run saved in `checkpoint`.
        checkpoint: The folder for finished chunks. Without it none are saved; the commands use one beside their output.
    """

    device: str | None = option(None, "where to compute (default: a GPU if JAX has one)", choices=("cpu", "gpu"))
    precision: str = option("double", "floating-point precision", choices=("double", "single"))
    cores: int | None = option(None, "processor cores to use (default: all)", between=(1, 4096))
    scheduler: Any = option(None, "run on this Dask cluster", parse=lambda value: value, metavar="ADDRESS")
    progress: bool = option(True, "show a progress bar on a terminal")
    quick_compile: bool = option(False, "compile in half the time, into code 15 times slower: for a few observations")
    resume: bool = option(False, "continue an interrupted run with the same inputs, settings and output")
    checkpoint: Path | None = option(None, "folder for finished chunks (default: OUTPUT.partial)", metavar="FOLDER")

    @property
    def may_use_local_gpu(self) -> bool:
        """False if the run is on the CPU, or if this process only hands the work to a cluster."""
        return self.device != "cpu" and self.scheduler is None
