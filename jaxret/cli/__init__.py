"""The `jaxret` command. Heavy imports wait until the arguments have been checked."""

import dataclasses
import gc
import importlib
import inspect
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import jaxret
from jaxret.cli import process
from jaxret.cli.parser import parse, settings_class
from jaxret.cli.tools import run_grid
from jaxret.errors import InputError, InputWarning
from jaxret.settings.execution import Execution

__all__ = ["main"]


def main(argv: list[str] | None = None) -> int:
    """Run the `jaxret` command.

    Args:
        argv: the words after `jaxret`; by default those that the process was started with.

    Returns:
        The exit status: 0 if the run finished, 1 if the system failed it, 2 for unusable input, 130 if interrupted.
    """
    arguments = parse(sys.argv[1:] if argv is None else argv)
    command = arguments.pop("command")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # XLA logs an alarming banner when a compilation is slow
    gc.set_threshold(100_000)  # importing and tracing make many objects, and little garbage
    if argv is None:
        process.set_up()
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        try:
            _run(command, arguments)
        except InputError as error:
            return _fail(str(error), 2, error)
        except KeyboardInterrupt as error:
            _fail("interrupted", 130, error)
            if argv is None:
                os._exit(130)  # Python would wait for the threads that are still compiling or computing
            return 130
        except BrokenPipeError:  # the reader of the summary has gone; the result is written
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1, error)
        except MemoryError as error:
            return _fail("out of memory; split the input", 1, error)
    return 0


def _run(command: str, arguments: dict[str, Any]) -> None:
    if command == "plot":
        print(*jaxret.plot(**arguments), sep="\n", flush=True)
    elif command == "fetch":
        jaxret.fetch(**arguments)
    elif command == "grid":
        run_grid(arguments)
    elif command == "demo":
        jaxret.batch.keep_compilations()
        jaxret.demo(**arguments)
    else:
        _retrieve(command, arguments)


def _retrieve(command: str, arguments: dict[str, Any]) -> None:
    names = [field.name for field in dataclasses.fields(Execution) if field.name in arguments]
    how = {name: arguments.pop(name) for name in names}
    inputs = arguments.pop("inputs")
    output = Path(arguments.pop("output", f"{Path(os.path.abspath(inputs[0])).stem}-{command}.nc"))
    checkpoint = Path(how.pop("checkpoint", f"{output}.partial"))
    execution = Execution(checkpoint=checkpoint, **how)
    settings = settings_class(command).load(**{name: value for name, value in arguments.items() if name != "aeronet"})

    from jaxret.batch.start import start_command

    with start_command((command, settings.as_dict(), "aeronet" in arguments), execution):
        _write_retrieval(command, inputs, output, execution, arguments)


def _write_retrieval(command: str, inputs: Any, output: Path, execution: Execution, arguments: dict[str, Any]) -> None:
    from jaxret.batch.lock import exclusive
    from jaxret.batch.saved_run import has_chunks
    from jaxret.io.atomic import remove_drafts
    from jaxret.io.results import check_output, write_result
    from jaxret.retrievals.command import as_command, named_files, running

    check_output(output, named_files(inputs, arguments))
    # A retrieval that takes `output` writes its result there as it goes.
    own_output = {"output": output} if "output" in inspect.signature(as_command(command)).parameters else {}
    try:
        with exclusive(output):
            remove_drafts(output)
            with running(command, inputs, execution=execution, **arguments, **own_output) as result:
                if not own_output:
                    write_result(result, output)
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        if (checkpoint := execution.checkpoint) and has_chunks(checkpoint):
            error.add_note(f"finished chunks are in {checkpoint}; repeat the command with --resume to continue")
        raise
    print(importlib.import_module(f"jaxret.retrievals.{command}").summary(result))
    print(f"Wrote {output}", flush=True)


def _fail(message: str, status: int, error: BaseException) -> int:
    for line in [f"error: {message}" if status != 130 else message, *getattr(error, "__notes__", ())]:
        print(f"jaxret: {line}", file=sys.stderr, flush=True)
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"jaxret: warning: {' '.join(str(message).split())}", file=sys.stderr)
