"""The `bigmvp` command."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence

from .._base import ON_COMMAND_LINE, FitWarning, InputError, __version__
from . import check, compare, demo, fit, predict, validate

_EXAMPLES = """examples:
  bigmvp demo
  bigmvp check species.csv sites.xlsx
  bigmvp fit species.csv sites.xlsx --out results
  bigmvp fit counts.tsv sites.csv --out results --binarize --formula "~ poly(depth, 2) + habitat"
  bigmvp predict results new_sites.csv --out chances.csv
  bigmvp cross-validate species.csv sites.csv --out scores.csv --groups region

Run `bigmvp COMMAND --help` for a command's options."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 1 if the machine failed it."""
    if arguments is None:
        _collect_seldom()
    options = _parser().parse_args(arguments)
    token = ON_COMMAND_LINE.set(True)
    if hasattr(sys.stdout, "reconfigure"):  # a label that the terminal cannot show is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            options.run(options)
    except InputError as error:
        _complain("error", error)
        return 2
    except (OSError, MemoryError) as error:
        _complain(
            "error", " ".join([str(error) or "out of memory", *getattr(error, "__notes__", [])])
        )
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        ON_COMMAND_LINE.reset(token)
    return 0


def _collect_seldom() -> None:
    """Collects garbage seldom, as the libraries' many lasting objects take a second to search."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _complain(kind: str, message: object) -> None:
    sys.stdout.flush()
    print(f"bigmvp: {kind}: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bigmvp",
        description="Bayesian multivariate probit regression for very many binary outcomes:\n"
        "each species' response to the covariates, and every pair's residual correlation.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bigmvp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in {
        "demo": demo,
        "check": check,
        "fit": fit,
        "predict": predict,
        "cross-validate": validate,
        "compare": compare,
    }.items():
        command = commands.add_parser(
            name, help=module.HELP, description=module.__doc__, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
        if module is not check:
            command.add_argument("--overwrite", action="store_true", help="replace earlier results")
    return parser
