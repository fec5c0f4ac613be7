"""A progress bar, and a word about the wait for the compiler, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_open_bars = 0
_notice: str | None = None  # why the process waits; empty once that has been said


@contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each number of finished observations."""
    global _open_bars
    on_main_thread = threading.current_thread() is threading.main_thread()  # a terminal has room for one bar
    if not (wanted and on_main_thread and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich import console, progress

    columns = "{task.description}", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None)
        _open_bars += 1
        try:
            _show_notice()
            yield lambda count: bar.update(task, description="computing", total=total, advance=count)
        finally:
            _open_bars -= 1


def say_compiling(is_kept: bool) -> None:
    """Explain the first compilation of the process above the progress bar, at once or when one opens."""
    global _notice
    with _lock:
        if _notice is None:
            later = "later runs reuse the result" if is_kept else "the result lasts until Python ends"
            _notice = f"Compiling for these settings. This happens once: {later}."
    _show_notice()


def _show_notice() -> None:
    global _notice
    with _lock:
        if _notice and _open_bars:
            print(_notice, file=sys.stderr, flush=True)
            _notice = ""
