"""The ``bigjump`` command."""

import argparse
import os
import platform
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from . import _core
from ._arguments import LEVELS, RETURN_PERIODS, _parser
from ._capital.compute import capital_report
from ._event_report import event_report
from ._events.read_events import read_event_file
from ._io.doubts import DoubtsError
from ._io.event_columns import EventOptions
from ._io.messages import printable, quoted
from ._io.read_losses import Options, read_with_remarks
from ._risk_report import risk_report
from ._runtime import get_threads, instruction_set
from ._version import __version__

_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def _capital(options: argparse.Namespace, command: list[str], diagnostics: list[str]) -> str:
    """Return the report, and add to `diagnostics` what is to be warned of."""
    levels = options.level or list(LEVELS)
    _check_plot(options, "losses")
    reading = Options(
        column=options.column,
        date_column=options.date_column,
        decimal=options.decimal,
        dayfirst=options.dayfirst,
        sheet=options.sheet,
        encoding=options.encoding,
        skip_unusable=options.skip_unusable,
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
    if options.plot is not None:
        with _writing(options.plot):
            from ._capital.figure import save_report_plot

            save_report_plot(report, options.plot)
    return report.as_json() if options.json else report.as_text()


def _events(options: argparse.Namespace, command: list[str], diagnostics: list[str]) -> str:
    _check_plot(options, "events")
    where: dict[str, str] = {}
    for column, value in options.where or ():
        if where.setdefault(column, value) != value:
            raise ValueError(f"--where must give {quoted(column)} one value, got two")
    reading = EventOptions(
        rate_column=options.rate_column,
        mean_column=options.mean_column,
        sd_columns=tuple(options.sd_column or ()),
        exposure_column=options.exposure_column,
        id_column=options.id_column,
        where=where,
        point_losses=options.point_losses,
        repeated_ids=options.repeated_ids,
        decimal=options.decimal,
        sheet=options.sheet,
        encoding=options.encoding,
        skip_unusable=options.skip_unusable,
    )
    (events, columns), remarks = read_event_file(options.file, reading, command)
    diagnostics += remarks
    periods = options.return_period or RETURN_PERIODS
    report = event_report(options.file, events, columns, periods).into(diagnostics)
    if options.plot is not None:
        with _writing(options.plot):
            report.save_plot(options.plot)
    return report.as_json() if options.json else report.as_text()


def _risk(options: argparse.Namespace, command: list[str], diagnostics: list[str]) -> str:
    report = risk_report(options.file, options.level or LEVELS).into(diagnostics)
    return report.as_json(list(dict.fromkeys(diagnostics))) if options.json else report.as_text()


def _check_plot(options: argparse.Namespace, rows: str) -> None:
    plot = options.plot
    if plot and os.path.exists(plot) and os.path.samefile(plot, options.file):
        raise ValueError(f"cannot write {plot}: it is the file of {rows}")


@contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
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
        report = {"capital": _capital, "events": _events, "risk": _risk}.get(options.command)
        output = report(options, command, diagnostics) if report else _info()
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
