"""The curves of an inversion's line charts. The report and `bigcsn.plot` each draw these."""

from typing import Any

import numpy as np

from bigcsn.report.charts import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    SERIES,
    Chart,
    band,
    chart,
    dots,
    line,
    numbers,
)
from bigcsn.report.labels import LABELS, ROCK, SYMBOLS, Groups, time_label, well_path


def _in_time(
    groups: Groups, traces: list[Chart], label: str, title: str = "", **xaxis: Any
) -> Chart:
    first, last = groups["summary"]["time"].values[[0, -1]].tolist()
    return chart(
        traces, label, time_label(groups), title, xaxis=xaxis, yaxis={"range": [last, first]}
    )


def tie(groups: Groups, well: int) -> list[Chart]:
    wells = groups["wells"]
    times, logged = wells["time"].values, np.isfinite(wells["log_vp"].values[well])
    traces = (wells[name].values[well].T for name in ("seismic", "synthetic"))
    pairs = zip(wells["angle"].values, *traces, strict=True)
    return [
        _in_time(
            groups,
            [
                line(seismic, times, "Seismic", BLACK),
                line(np.where(logged, synthetic, np.nan), times, "Synthetic from the logs", ORANGE),
            ],
            "Amplitude",
            f"{angle:.3g}° stack",
        )
        for angle, seismic, synthetic in pairs
    ]


def well_trace(groups: Groups, well: int) -> list[Chart]:
    times, charts = groups["summary"]["time"].values, []
    path = well_path(groups, well)
    block = {axis: slice(index.min(), index.max() + 1) for axis, index in path.items()}
    cells = *(index - index.min() for index in path.values()), np.arange(len(times))
    for name, label in LABELS.items():
        traces = []
        for group, kind, colour in (
            ("prior_summary", "Prior", GREY),
            ("summary", "Posterior", BLUE),
        ):
            first = groups[group].indexes["statistic"].get_loc("p10")
            bands = (
                groups[group].variables[name].isel({"statistic": slice(first, first + 3), **block})
            )
            low, median, high = np.exp(bands.values[:, *cells])
            traces += [band(times, low, high, f"{kind} 80% band", colour, upright=True)]
            traces += [line(median, times, f"{kind} median", colour)]
        traces.append(line(np.exp(groups["wells"][name].values[well]), times, "Log", BLACK))
        charts.append(_in_time(groups, traces, label))
    return charts


def left_out(groups: Groups, well: int) -> list[Chart]:
    """Chart the logs against their prediction without this well. Older stores do not have that."""
    times, charts = groups["summary"]["time"].values, []
    for name, label in LABELS.items() if "left_out" in groups else ():
        low, median, high, background = np.exp(groups["left_out"][name].values[:, well])
        traces = [
            band(times, low, high, "80% band", upright=True),
            line(median, times, "Blind median"),
            line(background, times, "Background", GREY, dash="dot"),
            line(np.exp(groups["wells"][name].values[well]), times, "Log", BLACK),
        ]
        charts.append(_in_time(groups, traces, label, label))
    return charts


def wavelets(groups: Groups) -> list[Chart]:
    lags, shapes, spectra = groups["wavelets"]["lag"].values, [], []
    interval_ms = float(np.diff(groups["summary"]["time"].values[:2])[0])
    frequencies = np.fft.rfftfreq(8 * len(lags), interval_ms / 1000)
    angles = groups["wavelets"]["angle"].values
    for index, wavelet in enumerate(groups["wavelets"]["amplitude"].values):
        style = f"{angles[index]:.3g}° stack", SERIES[index % len(SERIES)]
        size = np.abs(np.fft.rfft(wavelet, 8 * len(lags)))
        shapes.append(line(lags, wavelet, *style))
        spectra.append(line(frequencies, size / size.max(), *style))
    return [
        chart(shapes, "Time (ms)", "Amplitude per unit reflectivity"),
        chart(spectra, "Frequency (Hz)", "Relative amplitude"),
    ]


def histograms(groups: Groups, moments: Any) -> list[Chart]:
    """`moments` is the summary's `prior_moments`."""
    points, charts = groups["prior_density"]["standardised"].values, []
    for (name, symbol), mean, sd in zip(
        SYMBOLS.items(), moments.mean_less_background, moments.sd, strict=True
    ):
        logs = groups["wells"][f"{name}_departure"].values if "wells" in groups else np.empty(0)
        logs, traces = logs[np.isfinite(logs)], []
        if len(logs):
            density, edges = np.histogram(logs, min(int(2 * len(logs) ** 0.5), 80), density=True)
            steps = np.repeat(density, 2)
            traces.append(band(np.repeat(edges, 2)[1:-1], 0 * steps, steps, "Logs", BLACK))
        traces += [
            line(mean + sd * points, groups["prior_density"][name].values / sd, "Prior"),
            line(
                mean + sd * points,
                np.exp(-(points**2) / 2) / (np.sqrt(2 * np.pi) * sd),
                "Normal",
                BLACK,
                dash="dot",
            ),
        ]
        reach = 1.05 * np.abs(logs - mean).max(initial=4 * sd)
        shown = {"range": numbers([mean - reach, mean + reach])}
        charts.append(
            chart(traces, f"{symbol} less the background", "Probability density", xaxis=shown)
        )
    return charts


def facies_at_well(groups: Groups, well: int) -> list[Chart]:
    along = groups["facies"][["log", "left_out", "time"]].isel(well=well)
    times, charts = along["time"].values, []
    rows = zip(along["facies"].values, along["log"].values, along["left_out"].values, strict=True)
    for name, log, predicted in rows if np.isfinite(along["left_out"].values).any() else ():
        traces = [band(times, 0 * times, np.nan_to_num(log), "Log", BLACK, upright=True)]
        traces.append(line(predicted, times, "Probability, with this well left out"))
        charts.append(_in_time(groups, traces, "Share", name, range=[0, 1.02]))
    return charts


def rock_at_well(groups: Groups, well: int) -> list[Chart]:
    rock, charts = groups["rock"], []
    for name, label in ((name, label) for name, label in ROCK.items() if name in rock):
        times, predicted = rock["time"].values, rock[f"{name}_left_out"].isel(well=well)
        low, median, high = (
            predicted.sel(statistic=key).values for key in ("p10", "median", "p90")
        )
        if np.isfinite(median).all():
            traces = [band(times, low, high, "p10 to p90", upright=True)]
            traces.append(line(median, times, "Median, with this well left out"))
            traces.append(line(rock[f"{name}_log"].values[well], times, "Log", BLACK))
            charts.append(_in_time(groups, traces, label, label))
    return charts


def reliability(facies: Any) -> list[Chart]:
    """`facies` is the summary's."""
    traces = [line([0, 1], [0, 1], "Calibrated", BLACK, dash="dot")]
    for index, (name, bins) in enumerate(
        zip(facies.names, facies.left_out.reliability, strict=True)
    ):
        stated, observed = [one.stated for one in bins], [one.observed for one in bins]
        traces.append(dots(stated, observed, name, SERIES[index % len(SERIES)], joined=True))
    return [chart(traces, "Stated probability", "Share that is that facies")]
