"""The wording that refusals and cautions share."""

import shlex
from collections.abc import Iterable
from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def option(name: str, value: object = None) -> str:
    """An option as this user would write it. None is a switch, and ... leaves the value open."""
    if not ON_COMMAND_LINE.get():
        shown = "" if value is ... else "[...]" if value == [...] else repr(value)
        return f"{name}={'True' if value is None else shown}"
    flag = f"--{name.replace('_', '-')}"
    if value in (None, ..., [...]):
        return flag
    if isinstance(value, bool):
        return f"{flag} {'yes' if value else 'none'}"
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f"{flag}={text}" if text.startswith("-") else f"{flag} {shlex.quote(text)}"


def quote(value: object) -> str:
    """A label or a cell as a message shows it."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def name_some(labels: Iterable[object], most: int = 10) -> str:
    """List labels for a message, counting those that would make it too long."""
    labels = list(labels)
    named = ", ".join(map(quote, labels[:most]))
    return named if len(labels) <= most else f"{named} and {len(labels) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
