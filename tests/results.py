"""Reading what an inversion has written, with xarray and segyio alone."""

import segyio
import xarray as xr

import bigcsn

VARIABLES = ["log_vp", "log_vs", "log_density"]


def tree(out):
    return xr.open_datatree(out / "posterior.zarr", engine="zarr")


def group(out, name):
    return xr.open_zarr(out / "posterior.zarr", group=name, chunks=None)


def variables(dataset):
    return dataset[VARIABLES].to_dataarray().transpose(..., "variable").values


def statistic(out, name, of="summary"):
    return variables(group(out, of).sel(statistic=name))


def exported(out, **keys):
    """By the files' names, over (trace, time)."""
    found = {}
    for path in bigcsn.export(out, formats=["segy"], **keys):
        with segyio.open(path, ignore_geometry=True) as file:
            found[path.stem] = file.trace.raw[:]
    return found
