"""The command line. Numba and Dask are imported only once a command needs them."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

import bigcsn
from bigcsn.cli import results, seismic, spatial
from bigcsn.errors import InputError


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
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
