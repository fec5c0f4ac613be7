"""`jaxret forcing` gives the numbers that the release gave."""

import pytest

from tests.released.cases import cases_of
from tests.released.compare import assert_as_released


@pytest.mark.parametrize("name", cases_of("forcing"))
def test_the_result_is_as_released(name, tmp_path):
    assert_as_released(name, tmp_path)
