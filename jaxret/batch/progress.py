"""A progress bar, on a terminal only."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each number of finished observations. Until its first call, this is compiling."""
    on_main_thread = threading.current_thread() is threading.main_thread()  # a terminal has room for one bar
    if not (wanted and on_main_thread and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich import console, progress

    columns = "{task.description}", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("compiling", total=None)
        yield lambda count: bar.update(task, description="computing", total=total, advance=count)
