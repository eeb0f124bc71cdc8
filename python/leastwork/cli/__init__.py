"""The `leastwork` command. Each subcommand has a module, and just raises when it fails."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from leastwork import __version__
from leastwork.cli import estimate, friction, optimize, plot, search, simulate, solve
from leastwork.cli.console import echo, printable
from leastwork.errors import ConvergenceError, InputError

NOT_CONVERGED, BAD_INPUT, SYSTEM_FAILURE = 1, 2, 3
INTERRUPTED, PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


class _Commands(click.Group):
    """Turns what can go wrong in ordinary use into one line and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except click.UsageError as error:
            raise click.UsageError(printable(error.format_message()), error.ctx) from None
        except ConvergenceError as error:
            _fail(f"error: {error}", NOT_CONVERGED)
        except InputError as error:
            _fail(f"error: {error}", BAD_INPUT)
        except MemoryError:
            _fail("error: out of memory; use a smaller model, or fewer points", SYSTEM_FAILURE)
        except KeyboardInterrupt:
            _fail("interrupted", INTERRUPTED)
        except BrokenPipeError:
            _abandon_output()
            raise click.exceptions.Exit(PIPE_CLOSED) from None
        except OSError as error:
            _abandon_output()
            place = f"{error.filename}: " if error.filename else ""
            _fail(f"error: {place}{error.strerror or error}", SYSTEM_FAILURE)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    echo(printable(f"warning: {message}"), err=True)


def _fail(message: str, code: int) -> NoReturn:
    with contextlib.suppress(OSError):
        echo(printable(message), err=True)
    raise click.exceptions.Exit(code)


def _abandon_output() -> None:
    """Python would try again at exit to write what is left, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="leastwork", message="%(prog)s %(version)s")
def main() -> None:
    """Minimum-work protocols for driven thermal systems."""


main.add_command(solve.solve)
main.add_command(optimize.optimize)
main.add_command(friction.friction)
main.add_command(estimate.estimate)
main.add_command(search.search)
main.add_command(plot.plot)
main.add_command(simulate.simulate)
