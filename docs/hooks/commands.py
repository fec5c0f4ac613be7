"""MkDocs hook: add every option of every command to commands.md, from the parser that the settings generate."""

import argparse
import html

from jaxret.cli.parser import build_parser
from jaxret.settings import COMMANDS


def on_page_markdown(markdown, page, **_):
    return "\n\n".join([markdown, *sections()]) if page.file.src_uri == "commands.md" else markdown


def sections():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield f"## {name}"
        yield html.escape(parser.description, quote=False)
        yield f"```text\n{parser.format_usage().removeprefix('usage: ')}```"
        yield table(parser, execution=False)
        if name in COMMANDS:
            yield "It also takes the options of [execution](#execution)."
    yield "## Execution"
    yield "These options say where and how to compute. From Python they are the fields of `jaxret.Execution`."
    yield table(commands.choices[COMMANDS[0]], execution=True)


def table(parser, execution):
    groups = [group for group in parser._action_groups if (group.title == "execution") == execution]
    actions = [action for group in groups for action in group._group_actions if action.dest != "help"]
    return "\n".join(["| argument | meaning |", "|---|---|", *map(row, actions)])


def row(action):
    value = action.metavar or (action.choices and f"{{{','.join(action.choices)}}}") or action.dest.upper()
    words = [", ".join(action.option_strings), value + "..." * (action.nargs == "+") if action.nargs != 0 else ""]
    meaning = html.escape(action.help.replace("%%", "%"), quote=False).replace("|", "&#124;")
    return f"| `{' '.join(words).strip()}` | {meaning} |"
