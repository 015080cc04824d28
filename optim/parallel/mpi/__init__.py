"""The MPI pool: rank 0 runs the algorithm and takes a share of each batch, the others serve."""

from collections.abc import Callable
from typing import Any

from ...launcher import abort
from ..pool import Pool, Value
from .link import Link, is_oversubscribed
from .master import run_master
from .worker import Worker


def run_on_master(
    comm: Any, work: Callable[[Pool], Value], meanwhile: Callable[[], object] = object
) -> Value | None:
    """Return `work(pool)` on rank 0, and None on the others, which serve it. All of `comm` must call.

    Workers call `meanwhile` before they start to serve, unless that would take a core from rank 0. An
    exception that `work` lets out prints its traceback and ends the whole job.
    """
    private = comm.Dup()
    result = None
    try:
        link = Link(private, oversubscribed=is_oversubscribed(private))
        if private.rank == 0:
            result = run_master(link, work)
        else:
            if not link.oversubscribed:
                meanwhile()
            Worker(link).serve()
    except BaseException as error:
        abort(comm, error)
    private.Free()
    return result
