import importlib
import warnings

import pytest

from jaxret.errors import InputError, InputWarning
from jaxret.settings import COMMANDS, composition, sky, zenith


def settings_of(command):
    return importlib.import_module(f"jaxret.settings.{command}").Settings


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_reads_a_settings_file_under_its_options(command, tmp_path):
    (path := tmp_path / "run.toml").write_text('shape = "omi"\ndate-order = "dmy"\n', encoding="utf-8-sig")
    settings = settings_of(command).load(settings_file=path, date_order="mdy")
    assert (settings.shape, settings.date_order) == ("omi", "mdy")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("colour = 1", "no setting colour"), ("streams = 7", "--streams: must be even"), ("streams 8", "TOML")],
)
def test_a_fault_in_a_settings_file_is_named_with_the_file(text, cause, tmp_path):
    (path := tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=f"run.toml.*{cause}"):
        sky.Settings.load(settings_file=path)


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "zenith"])
def test_spheres_leave_no_use_for_a_sphere_fraction(command):
    with pytest.warns(InputWarning, match="--sphere-fraction has no effect"):
        settings_of(command).resolve(shape="sphere", sphere_fraction=0.3)
    with warnings.catch_warnings(action="error"):
        settings_of(command).resolve(shape="sphere")


def test_a_uniform_name_means_the_same_in_every_command():
    assert sky.Settings.load(radiance_noise=0.02).radiance_error == 0.02
    both = composition.Settings.load(radiance_noise=0.02)
    assert (both.radiance_error, both.sky_error) == (0.02, 0.02)
    assert zenith.Settings.load(calibration_error=0.02).radiance_error == 0.02
