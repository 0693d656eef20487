"""``netzoo fit``."""

import argparse
import re
from pathlib import Path
from typing import Any

from netzoo.cli import console, output
from netzoo.cli.cache import keep_compiled_code
from netzoo.cli.vocabulary import parse_model
from netzoo.core.errors import InputError, suggest
from netzoo.data import Network, datasets, read

_READING = ("directed", "weight", "layout", "header", "delimiter", "decimal", "encoding")
_SWITCHES = {
    "header=True": "--header",
    "header=False": "--no-header",
    "directed=True": "--directed",
    "directed=False": "--undirected",
}


def run(options: argparse.Namespace) -> None:
    """Fit the model, print the result, and write it if a folder is given."""
    if options.out is not None:
        output.check_folder(options.out, replace=options.force)
    data: Any = load(options.data, **_given(options, *_READING))
    # JAX settles on a cache when it first compiles, which building a prior can make it do.
    keep_compiled_code()
    model = parse_model(options.model)
    data = model.prepare(data)
    console.show(f"{data!r}\n")
    sampling = _given(options, "method", "max_passes", "draws", "warmup", "chains", "thin", "seed")
    fit = model.fit(data, progress=not options.quiet, **sampling)
    console.show(fit)
    if options.out is not None:
        output.write(fit, options.out, replace=options.force)
        console.show(f"\nWrote {', '.join(output.FILES)} to {options.out}")


def load(data: str, **reading: Any) -> Network | dict[str, Network]:
    """The file of this name if there is one, and otherwise the dataset."""
    path, names = Path(data), list(datasets.catalogue().index)
    if path.exists() and not path.is_dir():
        try:
            return read(path, **reading)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    if data in names:
        if reading:
            raise InputError(
                f"--directed, --weight and the like say how to read a file, and {data!r} is a dataset. "
                "Leave them out."
            )
        return datasets.load(data)
    if data and path.is_dir():
        raise InputError(f"{data!r} is a folder. Name a file or a dataset.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no file {data!r}.")
    raise InputError(f"There is no file or dataset {data!r}. {suggest(data, names)}")


def _with_flags(message: str) -> str:
    """A message of `read`, with the options that it names written as flags."""
    for option, flag in _SWITCHES.items():
        message = message.replace(option, flag)
    return re.sub(r"\b(weight|layout|delimiter|decimal|encoding)=(?=(\S?))", _flag, message)


def _flag(match: re.Match[str]) -> str:
    return f"--{match[1]} " if match[2].strip(".,;") else f"--{match[1]}"


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Only the options that were typed, so that the defaults are the library's own."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
