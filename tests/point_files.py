"""Tables of points for the command line, and fields to fill them with."""

import csv

import numpy as np

from bigcsn.cli import main
from bigcsn.files.covariates import Covariates
from bigcsn.files.samples import Samples
from bigcsn.files.targets import Targets


def run(*words):
    return main([str(word) for word in words])


def columns(path):
    with path.open(encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def write_points(path, names, rows, separator=","):
    lines = [separator.join(names), *(separator.join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def normal_field(places, random, nugget=0.1):
    """Of variance 1, and an exponential correlation whose range is 1."""
    cov = (1 - nugget) * np.exp(-np.linalg.norm(places[:, None] - places, axis=2))
    return np.linalg.cholesky(cov + nugget * np.eye(len(cov))) @ random.standard_normal(len(cov))


def samples_at(points, values, names="xyz"):
    """Samples in memory, as if read from a table."""
    points, values = np.reshape(points, (len(values), -1)), np.reshape(values, (-1, 1))
    axes = tuple(names[: points.shape[1]])
    return Samples(
        "data", points * 1.0, values, values, Covariates(points[:, :0] * 1.0), axes, ("v",)
    )


def targets_at(points):
    return Targets(points, Covariates(points[:, :0]))
