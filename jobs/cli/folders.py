"""The commands for data folders."""

import shlex
import sys
from pathlib import Path

from ..common.errors import BAD_INPUT, DONE
from ..common.formatting import plural
from ..options.commands import CheckOptions, InitOptions
from .command import show, show_json, verb


@verb(InitOptions, "epimix init kenya --country Kenya", "DIR")
def init(options: InitOptions, as_json: bool, path: Path) -> int:
    """Start a folder from a country's built-in data. Its job file says which downloads a fit needs."""
    from ..folders import init

    files = init.init(path, options)
    if as_json:
        show_json({"out": str(path), "files": [file.name for file in files]})
    else:
        folder, job = shlex.quote(str(path)), shlex.quote(str(path / init.JOB))
        show(
            f"Wrote a what-if to {path}: {', '.join(file.name for file in files)}.\n\n"
            f"  epimix optimise --data {folder}\n  epimix run {job}\n\n"
            f"For a fit, {job} says which downloads to drop in. Then run `epimix check {folder}`."
        )
    return DONE


@verb(CheckOptions, "epimix check flu.toml --country Kenya", "FILE.toml|DIR")
def check(options: CheckOptions, as_json: bool, path: Path) -> int:
    """Say what is understood of a model's file or of a folder, and list every fault by file and line."""
    from ..folders import check

    found = check.check(path, options)
    if as_json:
        show_json(found._asdict())
    else:
        show(str(found))
    if found.faults:
        print(f"epimix: {path} has {plural(len(found.faults), 'fault')}", file=sys.stderr)
    return BAD_INPUT if found.faults else DONE
