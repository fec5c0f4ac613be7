"""Where the shipped tables are: inside the package in a wheel, in luts/tables in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
TABLES = _PACKAGE / "tables" if (_PACKAGE / "tables").is_dir() else _PACKAGE.parent / "luts" / "tables"
