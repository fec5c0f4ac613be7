import errno
import fcntl
import os

import pytest

from jaxret.batch.lock import exclusive
from jaxret.errors import InputError, InputWarning


def test_a_second_run_is_told_the_lock_file(tmp_path):
    with exclusive(tmp_path / "out.nc"):
        for _ in range(2):  # a refused run must leave the lock in place
            with (
                pytest.raises(InputError, match=r"another jaxret run.*\.out\.nc\.lock"),
                exclusive(tmp_path / "out.nc"),
            ):
                pass
    assert not list(tmp_path.iterdir())


def test_the_lock_file_of_a_killed_run_holds_up_nothing(tmp_path):
    (tmp_path / ".out.nc.lock").write_text("4242\nanother-host\n")
    with exclusive(tmp_path / "out.nc"):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EIO])
def test_without_locks_a_run_goes_on_even_after_a_killed_one(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / ".out.nc.lock").touch()
    with pytest.warns(InputWarning, match=r"\.out\.nc\.lock cannot be locked"), exclusive(tmp_path / "out.nc"):
        (tmp_path / "out.nc").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]
