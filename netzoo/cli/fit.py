"""``netzoo fit``."""

import argparse
from pathlib import Path
from typing import Any

from netzoo.cli import console, output
from netzoo.cli.cache import keep_compiled_code
from netzoo.cli.vocabulary import parse_model
from netzoo.core.errors import InputError, suggest
from netzoo.data import Network, datasets, read


def run(options: argparse.Namespace) -> None:
    """Fit the model, print the result, and write it if a folder is given."""
    if options.out is not None:
        output.check_folder(options.out, replace=options.force)
    data = load(options.data, **_given(options, "directed", "weight"))
    # JAX settles on a cache when it first compiles, which building a prior can make it do.
    keep_compiled_code()
    model = parse_model(options.model)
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
        return read(path, **reading)
    if data in names:
        if reading:
            raise InputError(
                f"--directed, --undirected and --weight say how to read a file, and {data!r} is a dataset. "
                "Leave them out."
            )
        return datasets.load(data)
    if data and path.is_dir():
        raise InputError(f"{data!r} is a folder. Name a file or a dataset.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no file {data!r}.")
    raise InputError(f"There is no file or dataset {data!r}. {suggest(data, names)}")


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Only the options that were typed, so that the defaults are the library's own."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
