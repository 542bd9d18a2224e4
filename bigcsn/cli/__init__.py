"""The command line. Numba and Dask are imported only once a command needs them."""

import argparse
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

import bigcsn
from bigcsn import memory
from bigcsn.cli import results, seismic, spatial
from bigcsn.errors import InputError

_INTERRUPTED = 130  # The shell's code for Ctrl-C.
# About what the imports make. At Python's 700, a fifth of their time goes to collecting.
_OBJECTS_PER_COLLECTION = 500_000


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bigcsn", description="Skew-Gaussian random fields and Bayesian seismic AVO inversion."
    )
    parser.add_argument("--version", action="version", version=f"bigcsn {bigcsn.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    seismic.add_commands(commands)
    results.add_commands(commands)
    spatial.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. With no `arguments` it is the process's own, and may set the process up for speed."""
    if arguments is not None:
        return _run(arguments)
    # Dask owns the cores, and BLAS's idle threads would spin from the moment that it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    memory.reuse_freed()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if (code := _run(None)) == _INTERRUPTED:
        sys.stdout.flush()
        # Python would wait for tasks in threads. Each of their files is whole or absent.
        os._exit(code)
    gc.freeze()  # Or the exit would search every module for garbage.
    return code


def _run(arguments: Sequence[str] | None) -> int:
    options = _parser().parse_args(arguments)
    # A job scheduler's request to stop then closes the workers, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A well's name may not suit the terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: seismic.print_warnings([str(message)])
            if getattr(options, "out", None) is not None:
                from bigcsn.checks import local_path

                local_path("--out", options.out)
            options.command(options)
    except InputError as error:
        print(f"bigcsn: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "bigcsn: the memory ran out; use a smaller grid or fewer workers, or raise the limit",
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:  # As under `| head`. Python would complain again on flushing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        print(
            f"bigcsn: {cause}; check the path, its permissions and the free space", file=sys.stderr
        )
        return 1
    except KeyboardInterrupt:
        print("\nbigcsn: interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
