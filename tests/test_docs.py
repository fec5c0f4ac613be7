"""In the README and the docs, the examples run, the commands and options exist, and the links lead somewhere."""

import re
import shlex
from pathlib import Path

import jax
import pytest

from jaxret.cli.parser import parse
from jaxret.settings import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:|#)([^)#\s]+)")
OPTION = re.compile(r"`(--[a-z][\w-]+)")


@pytest.fixture
def default_precision():
    jax.config.update("jax_enable_x64", False)
    yield
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, default_precision):
    """A page's ```python blocks run in order, as one new script."""
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        lines_before = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback points into the page
        exec(compile(lines_before + block[1], page, "exec"), names)


def test_links_lead_to_files():
    prose = {page: re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL) for page in PAGES}
    links = [(page, target) for page, text in prose.items() for target in LINK.findall(text)]
    assert not [f"{page.name}: {target}" for page, target in links if not (page.parent / target).exists()]


def test_command_lines_parse():
    blocks = [block for page in PAGES for block in re.findall("```sh(.*?)```", page.read_text("utf-8"), re.DOTALL)]
    lines = re.findall("^jaxret (.*)", "".join(blocks).replace("\\\n", " "), re.MULTILINE)
    assert {parse(shlex.split(line, comments=True))["command"] for line in lines} >= set(COMMANDS)


def test_options_exist(capsys):
    for command in *COMMANDS, "fetch", "grid", "plot":
        with pytest.raises(SystemExit):
            parse([command, "--help"])
    known = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    named = {(page.name, option) for page in PAGES for option in OPTION.findall(page.read_text("utf-8"))}
    assert not {(page, option) for page, option in named if option not in known}
