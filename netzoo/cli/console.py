"""Printing that survives a closed pipe and a terminal with a small alphabet."""

import os
import sys
from typing import Any, TextIO

from netzoo.core.errors import Notice


def show(item: object) -> None:
    """Print a result on standard output."""
    _write(sys.stdout, f"{item}\n")


def report(kind: str, message: object) -> None:
    """Print a message as one line on standard error."""
    _write(sys.stderr, f"netzoo: {kind}: {' '.join(str(message).split())}\n")


def show_warning(message: Warning | str, category: type[Warning], *_args: Any, **_options: Any) -> None:
    """A `warnings.showwarning` that leaves out the source line, which means nothing at a shell."""
    report("notice" if issubclass(category, Notice) else "warning", message)


def flush() -> None:
    """Empty both streams, so that Python has no closed pipe to complain of when it exits."""
    _write(sys.stdout, "")
    _write(sys.stderr, "")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except BrokenPipeError:
        # A reader such as `head` has seen enough, but the result files are still to be written.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)
