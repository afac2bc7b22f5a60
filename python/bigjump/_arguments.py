"""The arguments of the ``bigjump`` command."""

import argparse
from functools import partial
from typing import NoReturn

from ._fitting.annual_loss import THRESHOLD_RULE
from ._version import __version__

LEVELS = 0.995, 0.999
RETURN_PERIODS = 2, 5, 10, 25, 50, 100, 200, 250, 500, 1000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bigjump", description="Risk figures of heavy-tailed totals.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bigjump {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="{capital,events,risk,info}"
    )
    capital = commands.add_parser(
        "capital",
        help="yearly VaR and ES from a file of losses",
        description="Fit a Poisson count and a GPD tail to a file of losses, and compute the "
        "VaR and expected shortfall of a year's total by convolution, checked by simulation.",
        allow_abbrev=False,
    )
    _add_capital_options(capital)
    events = commands.add_parser(
        "events",
        help="losses by return period from a catastrophe event table",
        description="Compute the T-year losses of an event loss table and their TVaRs, by "
        "occurrence (OEP) and in aggregate (AEP), without simulation.",
        allow_abbrev=False,
    )
    _add_event_options(events)
    risk = commands.add_parser(
        "risk",
        help="VaR and ES of a saved model",
        description="Compute the mean, VaR and expected shortfall of a saved model, with their "
        "errors. A reinsurance programme gets them gross, ceded and net.",
        allow_abbrev=False,
    )
    risk.add_argument("file", metavar="MODEL.json", help="written by bigjump.save, or by hand")
    _add_level_option(risk)
    _add_json_option(risk)
    commands.add_parser("info", help="the version, instruction set and threads in use")
    return parser


def _add_capital_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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
    _add_level_option(parser)
    add("--seed", metavar="S", type=int, default=0, help="of the simulations (default: 0)")
    add(
        "--resamples",
        metavar="N",
        type=int,
        default=200,
        help="of the bootstrap for the uncertainty of the fit; 0 turns it off (default: 200)",
    )
    _add_output_options(parser)
    group = _file_options(parser)
    add = group.add_argument
    add("--column", metavar="C", help="the column of losses")
    add("--date-column", metavar="C", help="the column of dates or years")
    order = group.add_mutually_exclusive_group()
    add_order = partial(order.add_argument, dest="dayfirst", action="store_const")
    add_order("--day-first", const=True, help="03/04/2020 is in April")
    add_order("--month-first", const=False, help="03/04/2020 is in March")
    add(
        "--skip-unusable",
        action="store_true",
        help="leave out empty, zero and negative losses, and those with a blank or bad date",
    )


def _add_event_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV or .xlsx, with one event to a row")
    add(
        "--return-period",
        metavar="T",
        type=float,
        nargs="+",
        action="extend",
        help=f"in years (default: {' '.join(map(str, RETURN_PERIODS))})",
    )
    _add_output_options(parser)
    add = _file_options(parser).add_argument
    add("--rate-column", metavar="C", help="the column of yearly rates")
    add("--mean-column", metavar="C", help="the column of mean losses")
    add(
        "--sd-column",
        metavar="C",
        action="append",
        help="the column of sds; give it twice for an independent and a correlated part",
    )
    add("--exposure-column", metavar="C", help="the column of greatest losses")
    add("--id-column", metavar="C", help="the column that tells the events apart")
    add(
        "--where",
        metavar="COLUMN=VALUE",
        type=_column_and_value,
        action="append",
        help="read only the rows with this cell, such as SummaryId=1; it may be repeated",
    )
    add("--point-losses", action="store_true", help="read no sds: each event loses its mean")
    add("--repeated-ids", action="store_true", help="count rows with one id as separate events")
    add(
        "--skip-unusable",
        action="store_true",
        help="leave out rows with an empty or negative figure, or with no beta law",
    )


def _column_and_value(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be such as SummaryId=1, got {text!r}")
    return column, value


def _add_level_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        metavar="Q",
        type=float,
        nargs="+",
        action="extend",
        help=f"confidence levels (default: {' '.join(map(str, LEVELS))})",
    )


def _add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def _add_output_options(parser: argparse.ArgumentParser) -> None:
    _add_json_option(parser)
    add = parser.add_argument
    add("--plot", metavar="PNG", help="draw the report in this file too (needs matplotlib)")


def _file_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Their group, with those that every file has."""
    group = parser.add_argument_group(
        "reading the file", "If the file leaves doubts, one error says which of these to give."
    )
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark: . or ,")
    add("--encoding", metavar="E", help="of a text file, such as cp1250")
    return group
