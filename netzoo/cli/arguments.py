"""The commands and their options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from netzoo import __version__
from netzoo.core.errors import InputError

_EXAMPLES = """examples:
  netzoo fit karate "AME(rank=2)"
  netzoo fit karate "AME(nodematch('club'), coef_prior=Normal(0, 10))" --out results
  netzoo fit football "SBM()" --method vi
  netzoo fit sampson "STERGM('edges + mutual', 'edges + mutual')"
  netzoo fit ties.csv "AME(rank=1)" --directed --weight amount"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    """The parser. Its `command` names the module of this package whose `run` takes the options."""
    parser = _Parser(
        prog="netzoo",
        description="Bayesian network models on JAX.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"netzoo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit = commands.add_parser(
        "fit",
        help="fit a model to a network",
        description="Fit a model to a network, and print a summary of the posterior.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_fit_arguments(fit)
    commands.add_parser("datasets", help="list the datasets", description="List the datasets.")
    return parser


def _add_fit_arguments(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("data", metavar="DATA", help="a file, or a name listed by 'netzoo datasets'")
    fit.add_argument("model", metavar="MODEL", help='a model as in Python, in quotes: "AME(rank=2)"')

    reading = fit.add_argument_group("reading a file")
    direction = reading.add_mutually_exclusive_group()
    for flag, directed, text in (
        ("--directed", True, "ties go from a sender to a receiver"),
        ("--undirected", False, "ties have no direction (default: judged from the file)"),
    ):
        direction.add_argument(flag, dest="directed", action="store_const", const=directed, help=text)
    reading.add_argument("--weight", metavar="COL", help="an edge list's column of values (default: binary)")
    reading.add_argument("--layout", choices=("edges", "matrix"), help="default: judged from the file")
    reading.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns"
    )
    reading.add_argument(
        "--delimiter",
        metavar="CHAR",
        type=lambda text: text.replace(r"\t", "\t"),
        help=r"between cells, with \t for a tab (default: comma, semicolon or tab)",
    )
    reading.add_argument("--decimal", metavar="CHAR", help="'.' or ',' (default: '.')")
    reading.add_argument("--encoding", metavar="NAME", help="such as cp1252 (default: UTF-8)")

    sampling = fit.add_argument_group("sampling")
    sampling.add_argument(
        "--method", metavar="NAME", help="mcmc, or for blockmodels vi or svi (default: mcmc)"
    )
    for flag, minimum, text in (
        ("--seed", 0, "the same seed gives the same draws (default: 0)"),
        ("--draws", 1, "draws kept from each chain (default: run until converged)"),
        ("--warmup", 0, "sweeps discarded at the start of each chain (default: automatic)"),
        ("--chains", 1, "number of chains (default: 4)"),
        ("--thin", 1, "keep one sweep in N (default: automatic)"),
        ("--max-passes", 1, "budget of passes over the data, for vi and svi (default: automatic)"),
    ):
        sampling.add_argument(flag, metavar="N", type=_at_least(minimum), help=text)

    output = fit.add_argument_group("output")
    output.add_argument("--out", metavar="DIR", type=_folder, help="write tables and figures to this folder")
    output.add_argument("--force", action="store_true", help="replace earlier results in DIR")
    output.add_argument("--quiet", action="store_true", help="show no progress bar")


def _at_least(minimum: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"needs a whole number of at least {minimum}, not {text!r}")
        return int(text)

    return convert


def _folder(text: str) -> Path:
    # An unset shell variable gives an empty name, which Path would read as the current folder.
    if not text:
        raise argparse.ArgumentTypeError("needs the name of a folder")
    return Path(text)
