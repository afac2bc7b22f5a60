"""The ``bigjump`` command."""

import argparse
import os
import platform
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NoReturn, TextIO

from . import _core
from ._capital.compute import capital_report
from ._capital.report import Report
from ._fitting.annual_loss import THRESHOLD_RULE
from ._io.doubts import DoubtsError
from ._io.messages import printable
from ._io.read_losses import Options, read_with_remarks
from ._runtime import get_threads, instruction_set
from ._version import __version__

_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _parser() -> _Parser:
    parser = _Parser(
        prog="bigjump", description="Risk figures of heavy-tailed totals.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bigjump {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{capital,info}")
    capital = commands.add_parser(
        "capital",
        help="yearly VaR and ES from a file of losses",
        description="Fit a Poisson count and a GPD tail to a file of losses, and compute the "
        "VaR and expected shortfall of a year's total by convolution, checked by simulation.",
        allow_abbrev=False,
    )
    add = capital.add_argument
    add("file", metavar="FILE", help="CSV, TSV or .xlsx, with one loss to a row")
    add(
        "--years",
        metavar="N",
        type=float,
        help="years observed (default: the calendar years from the first date to the last)",
    )
    add(
        "--threshold",
        metavar="U",
        type=float,
        help=f"where the GPD starts (default: {THRESHOLD_RULE})",
    )
    add(
        "--level",
        metavar="Q",
        type=float,
        nargs="+",
        action="extend",
        help="confidence levels (default: 0.995 0.999)",
    )
    add("--seed", metavar="S", type=int, default=0, help="of the simulations (default: 0)")
    add(
        "--resamples",
        metavar="N",
        type=int,
        default=200,
        help="of the bootstrap for the uncertainty of the fit; 0 turns it off (default: 200)",
    )
    add("--json", action="store_true", help="print JSON instead of text")
    add("--plot", metavar="PNG", help="draw the report in this file too (needs matplotlib)")
    _add_file_options(capital)
    commands.add_parser("info", help="the version, instruction set and threads in use")
    return parser


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the file", "If the file leaves doubts, one error says which of these to give."
    )
    add = group.add_argument
    add("--column", metavar="C", help="the column of losses")
    add("--date-column", metavar="C", help="the column of dates or years")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark: . or ,")
    order = group.add_mutually_exclusive_group()
    add_order = partial(order.add_argument, dest="dayfirst", action="store_const")
    add_order("--day-first", const=True, help="03/04/2020 is in April")
    add_order("--month-first", const=False, help="03/04/2020 is in March")
    add("--encoding", metavar="E", help="of a text file, such as cp1250")
    add(
        "--skip-unusable",
        action="store_true",
        help="leave out empty, zero and negative losses, and those with a blank or bad date",
    )


def _capital(options: argparse.Namespace, command: list[str], diagnostics: list[str]) -> str:
    """Return the report, and add to `diagnostics` what is to be warned of."""
    levels = options.level or [0.995, 0.999]
    plot = options.plot
    if plot and os.path.exists(plot) and os.path.samefile(plot, options.file):
        raise ValueError(f"cannot write {plot}: it is the file of losses")
    reading = Options(
        options.column,
        options.date_column,
        options.decimal,
        options.dayfirst,
        options.sheet,
        options.encoding,
        options.skip_unusable,
        needs="years" if options.years is None else "nothing",
    )
    losses, remarks = read_with_remarks(options.file, reading, command)
    diagnostics += remarks
    report = capital_report(
        options.file,
        losses,
        options.years,
        options.threshold,
        levels,
        options.seed,
        resamples=options.resamples,
    )
    diagnostics += report.diagnostics
    if plot is not None:
        _save_plot(report, plot)
    return report.as_json() if options.json else report.as_text()


def _save_plot(report: Report, path: str) -> None:
    try:
        from ._capital.figure import save_report_plot

        save_report_plot(report, path)
    except ImportError as error:
        raise ValueError(f"cannot write {path}: {error}") from None
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror or error}") from None


def _info() -> str:
    return (
        f"bigjump          {__version__}\n"
        f"python           {platform.python_version()} on {platform.machine()}\n"
        f"instruction set  {instruction_set()}\n"
        f"available        {' '.join(_core.available_instruction_sets())}\n"
        f"threads          {get_threads()}"
    )


def _print(lines: list[str], stream: TextIO) -> None:
    """A name from a file can neither steer the terminal nor fail to encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = "\n".join(map(printable, lines))
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _complain(kind: str, message: object) -> None:
    _print([f"bigjump: {kind}: {' '.join(str(message).splitlines())}"], sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    Without `arguments` the process is the command's own, so the warnings of other libraries are
    shown as its diagnostics are. A program that passes `arguments` keeps its own warning settings.
    """
    diagnostics: list[str] = []
    if arguments is None:
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: diagnostics.append(str(message))
    try:
        options = _parser().parse_args(arguments)
        command = ["bigjump", *(sys.argv[1:] if arguments is None else arguments)]
        is_capital = options.command == "capital"
        output = _capital(options, command, diagnostics) if is_capital else _info()
        for message in dict.fromkeys(diagnostics):
            _complain("warning", message)
        _print(output.split("\n"), sys.stdout)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or exit flushes again.
        return _BROKEN_PIPE
    except OSError as error:
        _complain(
            "error", f"cannot read {error.filename}: {error.strerror}" if error.filename else error
        )
        return _BAD_INPUT
    except DoubtsError as error:
        for line in str(error).split("\n"):
            _complain("error", line)
        return _BAD_INPUT
    except (ValueError, OverflowError) as error:
        _complain("error", error)
        return _BAD_INPUT
    except MemoryError:
        _complain("error", "out of memory")
        return _BAD_INPUT
    return 0
