"""The folder of an unfinished run: what it was started with, so that a changed run is not resumed."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jaxret import _shipped
from jaxret.batch import chunk_log
from jaxret.batch.lock import exclusive
from jaxret.errors import InputError, InputWarning
from jaxret.settings.execution import Execution

_HASH_UP_TO_BYTES = 2**30  # larger inputs are told apart by size and date


@contextmanager
def saved_run(execution: Execution, choices: dict[str, Any], files: list[Path]) -> Iterator[None]:
    """Hold the checkpoint folder during a run, and clear it afterwards unless there is work to resume."""
    if (folder := execution.checkpoint) is None:
        if execution.resume:
            raise InputError("to resume, give the checkpoint folder of the interrupted run")
        yield
        return
    with exclusive(folder):
        description = {"settings": choices, "code": _shipped.code_digest(), "files": _fingerprints(files)}
        text = json.dumps(description)
        record = folder / f"jaxret-run-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        is_new = not record.exists()
        if execution.resume:
            _check_resumable(folder, record, description)
        elif not is_new and has_chunks(folder):
            warnings.warn(f"starting over; --resume would continue from {folder}", InputWarning, stacklevel=2)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is not a folder")
        saved_before = _saved_bytes(folder)
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            record.write_text(text)
            yield
        except BaseException:
            if is_new and _saved_bytes(folder) <= saved_before:
                _remove(record)
            if not has_chunks(folder):
                _clear(folder)
            raise
        _clear(folder)


def has_chunks(folder: Path) -> bool:
    return _saved_bytes(folder) > 0


def _saved_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob(chunk_log.PATTERN))


def _check_resumable(folder: Path, record: Path, now: dict[str, Any]) -> None:
    if not has_chunks(folder):
        warnings.warn(f"nothing to resume in {folder}; starting from the beginning", InputWarning, stacklevel=2)
    elif not record.exists():
        try:
            before = json.loads(max(folder.glob("jaxret-run-*.json"), key=os.path.getmtime).read_text())
            reason = "; ".join(_differences(before, now)[:5]) or "the inputs come in another order"
        except (ValueError, KeyError, TypeError):
            reason = "its record is damaged"
        raise InputError(f"cannot resume from {folder}: {reason}. Run without --resume to start over")


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    found = [
        f"{name} was {_shown(before['settings'].get(name))} and is now {_shown(value)}"
        for name, value in now["settings"].items()
        if before["settings"].get(name) != value
    ]
    if before.get("code") != now["code"]:
        found.append("jaxret's code or tables have changed")
    old, new = ({tuple(file) for file in run["files"]} for run in (before, now))
    gone, added = {name for name, _ in old - new}, {name for name, _ in new - old}
    found += [f"{name} has changed" for name in sorted(gone & added)]
    found += [f"{name} is no longer an input" for name in sorted(gone - added)]
    return found + [f"{name} is a new input" for name in sorted(added - gone)]


def _shown(value: Any) -> str:
    return "not set" if value is None else str(value)


def _fingerprints(files: list[Path]) -> list[tuple[str, str]]:
    by_content = sum(path.stat().st_size for path in files) <= _HASH_UP_TO_BYTES

    def fingerprint(path: Path) -> str:
        if by_content and os.access(path, os.R_OK):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        return f"{path.stat().st_size} bytes at {path.stat().st_mtime_ns}"

    return [(path.name, fingerprint(path)) for path in files]


def _clear(folder: Path) -> None:
    """Remove only what jaxret put there: the user may have named a folder that holds more."""
    for path in [*folder.glob(chunk_log.PATTERN), *folder.glob("jaxret-run-*.json")]:
        _remove(path)
    with suppress(OSError):
        folder.rmdir()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
