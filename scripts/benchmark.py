"""Run benchmarks one after another, print each figure beside its target, and exit with 1 on a miss.

With no job named, it runs those that stand beside peers, which need the `peers` extra, and R with
mvtnorm and tmvtnorm. A job whose peer or data is absent counts as a miss, and says what to install.
"""

import argparse
import warnings
from importlib import import_module

import bigcsn
from common.measuring import Targets, timed

BESIDE_PEERS = (
    "normaliser",
    "sampling",
    "gradient",
    "inversion",
    "fields",
    "fit",
    "joint_fit",
    "maps",
    "peers",
)
ON_REQUEST = (
    "blind",
    "blind_skew",
    "facies",
    "reservoir",
    "reservoir_cost",
    "conditioning",
    "lapse",
    "delivered_cost",
    "posterior",
    "scaling",
    "survey",
    "billion",
    "small",
    "growth",
    "waiting",
    "report",
    "propagation",
    "large",
    "tiles",
    "maps_large",
    "maps_censored",
    "maps_choice",
    "cokriging",
    "areas",
    "next_samples",
    "decisions_cost",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(BESIDE_PEERS + ON_REQUEST)}")
    jobs = parser.parse_args().jobs or BESIDE_PEERS
    if unknown := set(jobs) - {*BESIDE_PEERS, *ON_REQUEST}:
        parser.error(f"there is no job {min(unknown)!r}; see --help")
    warnings.simplefilter("ignore", bigcsn.ConvergenceWarning)  # Accuracy is printed instead.
    targets = Targets()
    for job in jobs:
        try:
            module = import_module(f"benchmarks.{job}")
            print(f"\n== {job}: {str(module.__doc__).splitlines()[0]}", flush=True)
            seconds = timed(lambda module=module: module.run(targets))[1]
            print(f"({seconds:.0f} s)", flush=True)
        except ModuleNotFoundError as error:
            targets.miss(f"{job} needs {error.name}; run pip install '.[peers]'")
        except FileNotFoundError as error:
            targets.miss(f"{job} needs {error.filename}; see docs/benchmarks.md")
    targets.exit()


if __name__ == "__main__":
    main()
