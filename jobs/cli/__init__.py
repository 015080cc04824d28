"""The command line. It runs on rank 0 alone, and imports a verb only to run it, so --help is quick."""

import os
import sys
from typing import TYPE_CHECKING

import click

from ...optim import stopping
from ...optim.errors import Halted, ModelError
from ..common.errors import BAD_INPUT, FAILED, STOPPED, InputError, SaveError, Stopped
from ..common.formatting import say
from . import folders, service, verbs  # noqa: F401  (they add their commands)
from .command import epimix

if TYPE_CHECKING:
    from ...optim.parallel.pool import Pool


def run(arguments: list[str], pool: "Pool | None") -> int:
    """Carry out a command and return its exit status. Only a fault in epimix itself raises."""
    try:
        with epimix.make_context("epimix", arguments or ["--help"], obj=pool) as context:
            status = int(epimix.invoke(context))
        sys.stdout.flush()
        return status
    except (Exception, Halted) as error:
        return report(error)


def report(ending: BaseException) -> int:
    """Say what ended a command and return its exit status, or raise it again if it is a fault in epimix."""
    try:
        raise ending
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        message, status = f"{error.format_message()} See --help.", BAD_INPUT
    except InputError as error:
        message, status = str(error), BAD_INPUT
    except ModelError as error:
        message, status = str(error), FAILED
    except Stopped as stop:
        message, status = str(stop), STOPPED
    except Halted as halt:
        why = "stopped by --time" if stopping.received == stopping.TIME else "interrupted"
        message, status = str(halt) or f"{why} before any work began. Run the same command again.", STOPPED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        if error.filename is None:
            raise
        if isinstance(error, SaveError):  # the disk has filled: at least show what was found
            print(error.result, file=sys.stderr)
        message, status = f"{error.filename}: {error.strerror}", FAILED
    say(f"epimix: {message}")
    return status
