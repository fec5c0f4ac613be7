"""Progress on standard error: a line for each file, and on a terminal a bar with the bytes received."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext


class Progress:
    """Says nothing unless it is `wanted`."""

    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted and sys.stderr is not None

    def say(self, line: str) -> None:
        """Print one line."""
        if self._wanted:
            print(line, file=sys.stderr, flush=True)

    @contextmanager
    def transfer(self, label: str) -> Iterator[None]:
        """Show the label, a clock and the bytes that pass through `counted`, until the block ends."""
        from rich import console, progress

        columns = (
            progress.SpinnerColumn(),
            "{task.description}",
            progress.FileSizeColumn(),
            progress.TimeElapsedColumn(),
        )
        shown = self._wanted and sys.stderr.isatty()
        self._bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
        self._task = self._bar.add_task(label, total=None)
        with self._bar if shown else nullcontext():
            yield

    def counted(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The same blocks, counted from zero."""
        self._bar.update(self._task, completed=0)
        for block in blocks:
            self._bar.advance(self._task, len(block))
            yield block
