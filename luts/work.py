"""Pieces of a build, each kept in a file of its own so that an interrupted build continues."""

import hashlib
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from jaxret.io.atomic import replacing

_ROOT = Path(__file__).parent
WORK = _ROOT / "work"


def default_folder() -> Path:
    """Named after the code that computes the pieces, so that none is reused once that code has changed."""
    modules = ["grid", "wigner", "mie", "spheres"]
    modules += [f"spheroids/{name}" for name in ("rings", "tmatrix", "exact", "sampling", "tracing", "rays")]
    digest = hashlib.sha256(b"".join((_ROOT / f"{module}.py").read_bytes() for module in modules))
    return WORK / digest.hexdigest()[:12]


@dataclass(frozen=True)
class Piece:
    """`compute` returns named arrays; `name` must tell its inputs apart; `cost` is in rough processor seconds."""

    name: str
    compute: Callable[[], dict[str, np.ndarray]]
    cost: float

    def path(self, folder: Path) -> Path:
        return folder / f"{self.name}.npz"

    def save(self, folder: Path) -> "Piece":
        arrays = self.compute()
        with replacing(self.path(folder)) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        return self

    def load(self, folder: Path) -> dict[str, np.ndarray]:
        with np.load(self.path(folder)) as arrays:
            return {name: arrays[name].astype(float) for name in arrays}


def _save_all(pieces: Sequence[Piece], folder: Path, workers: int) -> Iterator[Piece]:
    if workers == 1:
        yield from (piece.save(folder) for piece in pieces)
        return
    # On Ctrl-C the workers end at once and without a traceback.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        yield from (future.result() for future in as_completed([pool.submit(piece.save, folder) for piece in pieces]))
    finally:
        pool.shutdown(cancel_futures=True)


def compute_missing(pieces: Sequence[Piece], folder: Path, workers: int, label: str = "kernels") -> None:
    """Compute the pieces that are not yet in the folder, showing progress."""
    folder.mkdir(parents=True, exist_ok=True)
    unique = {piece.name: piece for piece in pieces}.values()
    missing = [piece for piece in unique if not piece.path(folder).exists()]
    console = Console(stderr=True)
    console.print(f"{label}: {len(missing)} of {len(unique)} pieces to compute", markup=False)
    total, done = sum(piece.cost for piece in missing), 0.0
    with Progress(console=console, disable=not (missing and console.is_terminal)) as progress:
        bar = progress.add_task("computing", total=total)
        for piece in _save_all(missing, folder, workers):
            progress.advance(bar, piece.cost)
            before, done = done, done + piece.cost
            if not console.is_terminal and int(20 * done / total) > int(20 * before / total):
                console.print(f"{done / total:.0%}")
