"""MkDocs hook: a page for each public package, on which mkdocstrings describes each name of its `__all__`."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

import jaxret
from jaxret.settings.base import BaseSettings

PACKAGE = Path(jaxret.__file__).parent
MODULES = [
    importlib.import_module(".".join(path.parent.relative_to(PACKAGE.parent).parts))
    for path in sorted(PACKAGE.rglob("__init__.py"), key=lambda path: path.parent)
    if re.search("^__all__", path.read_text("utf-8"), re.MULTILINE)
]


def on_files(files, config):
    described = {}
    for module in MODULES:
        entries = [entry(module, name, described) for name in module.__all__]
        content = "\n\n".join([f"# `{module.__name__}`", module.__doc__, *entries])
        path = f"reference/{module.__name__}.md"
        files.append(File.generated(config, path, content=content, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "reference.md":
        return markdown
    rows = [f"| [`{m.__name__}`](reference/{m.__name__}.md) | {m.__doc__.splitlines()[0]} |" for m in MODULES]
    return "\n".join([markdown, "", "| package | holds |", "|---|---|", *rows])


def entry(module, name, described):
    """A name's description; or a link, if another package has described the same thing."""
    thing, public = inspect.unwrap(getattr(module, name)), f"{module.__name__}.{name}"
    has_home = inspect.isclass(thing) or inspect.isfunction(thing)
    home = f"{thing.__module__}.{thing.__qualname__}" if has_home else public
    if (first := described.setdefault(home, public)) != public:
        return f"## `{name}`\n\nThis is [`{first}`][{home}]."
    # The default of a setting is a call of `option`, which would only confuse.
    is_settings = inspect.isclass(thing) and issubclass(thing, BaseSettings)
    return f"::: {home}\n    options:\n      merge_init_into_class: {not is_settings}"
