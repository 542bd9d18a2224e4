"""The commands for seismic: example, init, demo, invert and inspect."""

import argparse
import math
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bigcsn.errors import Interruption
from bigcsn.unsaid import DRAWS

if TYPE_CHECKING:
    from bigcsn.inversion.assess.summary import Summary

# With fewer, threads finish before processes would have repaid their start.
_SMALL_CELLS = 1_000_000


def add_commands(commands: Any) -> None:
    example = commands.add_parser(
        "example", help="write the files of a synthetic survey, to try things on"
    )
    example.add_argument("out", type=Path, metavar="FOLDER")
    example.add_argument(
        "--lines",
        type=int,
        nargs=2,
        default=(30, 40),
        metavar="N",
        help="inlines and crosslines (default: 30 40)",
    )
    example.add_argument(
        "--reservoir", action="store_true", help="with oil, rock curves and a monitor"
    )
    example.set_defaults(command=_example)
    init = commands.add_parser("init", help="write a project file from the files in a folder")
    init.add_argument("folder", type=Path, metavar="FOLDER")
    init.set_defaults(command=_init)
    _add_inversions(commands)

    inspect = commands.add_parser("inspect", help="say what a file holds and how it will be read")
    inspect.add_argument("file", type=Path, help="SEG-Y, LAS, a table, a project file, or results")
    inspect.set_defaults(command=_inspect)


def _add_inversions(commands: Any) -> None:
    demo = commands.add_parser("demo", help="write a synthetic survey and invert it")
    demo.add_argument(
        "--out",
        type=Path,
        default="bigcsn-demo",
        metavar="DIR",
        help="a new folder (default: %(default)s)",
    )
    demo.set_defaults(command=_demo, dry_run=False, resume=False, memory_gb=None, store_gb=None)

    invert = commands.add_parser("invert", help="invert the survey that a project file describes")
    invert.add_argument("project", type=Path, metavar="PROJECT.toml")
    invert.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the results' folder (default: PROJECT-results, here)",
    )
    invert.add_argument(
        "--dry-run",
        action="store_true",
        help="check all input, estimate the cost, and write nothing",
    )
    invert.add_argument(
        "--resume", action="store_true", help="continue the run in DIR, or extend it to more draws"
    )
    invert.add_argument(
        "--memory-gb",
        type=float,
        metavar="GB",
        help="for each worker; a larger survey is cut into tiles (default: what it has)",
    )
    invert.add_argument(
        "--store-gb", type=float, metavar="GB", help="thin the draws to keep the store this small"
    )
    invert.set_defaults(command=_invert)

    for command, chains in ((demo, 2), (invert, 4)):
        add = command.add_argument
        add("--prior", choices=("skew", "gaussian"), default="skew", help="default: %(default)s")
        add(
            "--method",
            choices=("hmc", "mh"),
            default="hmc",
            help="the sampler; mh is the paper's, and slow",
        )
        add(
            "--draws",
            type=_draws,
            default=DRAWS,
            metavar="N",
            help="per chain; auto, to stop at a stated precision; or 0, for each cell's "
            "summary alone (default: the project's, or else %(default)s)",
        )
        add("--chains", type=int, default=chains, metavar="N", help="default: %(default)s")
        add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
        where = command.add_mutually_exclusive_group().add_argument
        where(
            "--workers",
            type=int,
            metavar="N",
            help="processes to start (default: one per core; threads on a small survey)",
        )
        where("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")


def _draws(text: str) -> int | str:
    try:
        return "auto" if text.lower() == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r}; give a whole number, or auto") from None


def _example(options: argparse.Namespace) -> None:
    from bigcsn.inversion.example import write_example

    if oil_m3 := write_example(options.out, *options.lines, reservoir=options.reservoir):
        print(f"The true volume of oil in place is {oil_m3:,.0f} m3.")
    print(f"Wrote a synthetic survey. Then: bigcsn init {options.out}")


def _init(options: argparse.Namespace) -> None:
    from bigcsn.inversion.draft.project import write_project

    print(f"Looking at the files in {options.folder}", flush=True)
    print(*write_project(options.folder), sep="\n")


def _demo(options: argparse.Namespace) -> None:
    from bigcsn.inversion.demo import write_survey

    print(f"Writing a synthetic survey to {options.out}", flush=True)
    options.project = write_survey(options.out)
    _invert(options)


def _invert(options: argparse.Namespace) -> None:
    print(f"Reading {options.project} and tying its wells", flush=True)
    from bigcsn import parallel
    from bigcsn.cli.inspect_inversion import describe_inputs
    from bigcsn.inversion.assess.remarks import plan_notes
    from bigcsn.inversion.options import RunOptions
    from bigcsn.inversion.pipeline import complete, read
    from bigcsn.inversion.plan.forecast import describe
    from bigcsn.inversion.plan.job import plan
    from bigcsn.volumes import blocks

    out = options.out or Path(f"{options.project.stem}-results")
    names = "prior", "method", "draws", "chains", "seed", "resume"
    run = RunOptions(**{name: getattr(options, name) for name in names})
    count = parallel.CORES if options.workers is None else options.workers
    local = parallel.Execution(None, True, options.memory_gb, options.store_gb, count)
    # A scheduler's workers shape the plan. Our own start only once the input is known to be sound.
    where = nullcontext(local) if options.scheduler is None else local.started(options.scheduler)
    with where as execution:
        inputs = read(options.project, out, run, execution)
        if options.workers is None and execution.client is None:
            useful = max(options.chains, len(blocks(inputs.survey.geometry.lateral)))
            small = (
                math.prod(inputs.survey.geometry.grid) < _SMALL_CELLS and options.memory_gb is None
            )
            execution = replace(execution, processes=None if small else min(count, useful))
        job = plan(inputs, out, run, execution)
        print(*describe_inputs(inputs, job.survey), *plan_notes(job), sep="\n", flush=True)
        print_warnings(job.warnings)
        if options.dry_run:
            print(describe(job.budget, job.plan))
            return
        grid = " x ".join(map(str, job.inputs.survey.geometry.grid))
        verb = "Resuming" if job.folder.store.exists else "Inverting"
        print(f"{verb} {grid} cells with the {options.prior} prior", flush=True)
        kept = f"The work so far is kept in {out}; `bigcsn invert` with --resume continues it."
        try:
            summary = complete(job)
        except Interruption as error:
            raise Interruption(f"{error}. {kept}") from None
        except (KeyboardInterrupt, OSError):
            if job.folder.checkpoints.exists():
                print(f"\n{kept}", file=sys.stderr)
            raise
    _print_findings(summary, job.warnings)
    print(f"Report{' (synthetic data)' if summary.synthetic else ''}: {out / 'report.html'}")


def _inspect(options: argparse.Namespace) -> None:
    from bigcsn.cli.inspection import describe

    for line in describe(options.file):
        print(line, flush=True)


def _print_findings(summary: "Summary", said: Sequence[str]) -> None:
    for name, well in summary.wells.items():
        where = f"Well {name!r}{', left out' if well.left_out else ''}"
        print(f"{where}: mean absolute error, the background's, and share inside the 80% band")
        for variable, own in (well.left_out or well).measured.items():
            print(f"  {variable:<16} {own.mae:.4f}  {own.background_mae:.4f}  {own.coverage80:.2f}")
    print(*summary.verdict.values(), *(f"Note: {note}" for note in summary.notes), sep="\n")
    if summary.change:
        print(summary.change)
    print_warnings([message for message in summary.warnings if message not in said])
    if said:
        print(
            f"See also the {'warning' if len(said) == 1 else f'{len(said)} warnings'} at the start."
        )


def print_warnings(messages: Sequence[str]) -> None:
    for message in messages:
        print(f"WARNING: {message}", file=sys.stderr)
