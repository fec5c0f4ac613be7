"""Requests to AERONET: one at a time, at its rate, with a time-out and retries."""

import os
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse
from typing import TypeVar
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from jaxret import __version__
from jaxret.errors import InputError

ADDRESS_VARIABLE = "JAXRET_AERONET_URL"
PAUSE_S = 6.0  # the service takes ten requests a minute
ATTEMPTS = 4
_DEFAULT_ADDRESS = "https://aeronet.gsfc.nasa.gov"
_BUSY_PAUSE_S, _LONGEST_PAUSE_S = 60.0, 900.0
_BLOCK_BYTES = 256 * 1024
_T = TypeVar("_T")

# Shared by all calls, so that a loop or a pool of threads over many sites keeps to the rate too.
_one_at_a_time = threading.Lock()
_last_request: dict[str, float] = {}


class CutShort(InputError):
    """A reply that ended early. Asking again may help."""


@dataclass(frozen=True)
class Service:
    """The web service at `address`. `say` is told of each retry."""

    address: str
    timeout_s: float
    say: Callable[[str], None]

    def get(self, path: str, what: str, take: Callable[[Iterator[bytes]], _T]) -> _T:
        """Ask for `path`, and return what `take` makes of the reply's blocks. `what` names it in messages."""
        pause_s = PAUSE_S
        with _one_at_a_time:
            for attempt in range(1, ATTEMPTS + 1):
                if self.address in _last_request:
                    time.sleep(max(0.0, _last_request[self.address] + pause_s - time.monotonic()))
                failure: Exception
                pause_s = PAUSE_S * 2**attempt
                try:
                    with self._open(path) as reply:
                        return take(self._blocks(reply))
                except HTTPError as error:
                    with error:
                        failure = ConnectionError(f"{self.address} answered {error.code} {error.reason}")
                        pause_s = max(pause_s, _pause_asked_s(error))
                    if error.code < 500 and error.code not in (408, 429):
                        raise InputError(f"{what}: {failure}") from None
                    if pause_s > _LONGEST_PAUSE_S:
                        raise ConnectionError(f"{what}: {failure}; try again in {pause_s / 60:.0f} minutes") from None
                except (CutShort, ConnectionError) as error:
                    failure = error
                finally:
                    _last_request[self.address] = time.monotonic()
                if attempt < ATTEMPTS:
                    self.say(f"{what}: {failure}; trying again in {pause_s:.0f} s")
        kind = InputError if isinstance(failure, CutShort) else ConnectionError
        raise kind(f"{what}: {failure}; gave up after {ATTEMPTS} attempts, and saved nothing of it")

    def _open(self, path: str) -> HTTPResponse:
        is_local = urlsplit(self.address).hostname in ("localhost", "127.0.0.1", "::1")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if is_local else None))
        request = urllib.request.Request(self.address + path, headers={"User-Agent": f"jaxret/{__version__}"})
        try:
            return opener.open(request, timeout=self.timeout_s)
        except HTTPError:
            raise
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, TimeoutError):
                raise self._timed_out() from None
            raise ConnectionError(f"{self.address} cannot be reached ({cause})") from None

    def _blocks(self, reply: HTTPResponse) -> Iterator[bytes]:
        try:
            while block := reply.read(_BLOCK_BYTES):
                yield block
        except TimeoutError:
            raise self._timed_out() from None
        except (OSError, HTTPException):
            raise CutShort("the transfer was cut short") from None
        if reply.length:
            raise CutShort(f"the transfer was cut short, {reply.length} bytes before its end")

    def _timed_out(self) -> ConnectionError:
        return ConnectionError(f"{self.address} timed out, having sent nothing for {self.timeout_s:g} s (--timeout-s)")


def service_address() -> str:
    """AERONET's scheme and host, or those in $JAXRET_AERONET_URL."""
    address = (os.environ.get(ADDRESS_VARIABLE) or _DEFAULT_ADDRESS).strip().rstrip("/")
    try:
        parts = urlsplit(address)
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(f"${ADDRESS_VARIABLE} must be an address such as {_DEFAULT_ADDRESS}, not {address!r}")
    return address


def _pause_asked_s(error: HTTPError) -> float:
    """Retry-After is a number of seconds or a date."""
    asked = error.headers.get("Retry-After", "").strip()
    try:
        return float(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time.time()
    except ValueError:
        return _BUSY_PAUSE_S if error.code == 429 else 0.0
