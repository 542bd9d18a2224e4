"""What each parameter's name stands for, in the reports' tables."""

import re

_MEANINGS = {
    "p10|p90": "A sample far from all others is below p10, or above p90, one time in ten",
    "median": "The typical sample, far from all others",
    "probability": "The chance of a presence, far from all samples",
    "power": "How the values are transformed: 1 is not at all, and 0 by their logarithm",
    "effect_.*": "What this level, or one more unit, adds; under a transform, in sds",
    "nugget_share": "The share of the variance that even the nearest neighbours do not have in common",
    "range|range_.*": "How far values stay alike",
    "longest_range": "How far values stay alike in the most continuous direction",
    "shortest_range": "How far they do in the least continuous one",
    "azimuth_degrees": "The direction of the longest range, clockwise from the second axis",
    "correlation_.*": "How alike the value and this variable are in one sample, from -1 to 1",
    "prior.gamma": "How skewed the rock is allowed to be, from -1 to 1; 0 is Gaussian",
    "prior.cov": "How much the three properties stray from the background, and how they do so together",
    "prior.mu": "An offset from the background",
    "noise.model": "Whether the noise has the wavelet's spectrum",
    "noise.sd": "The noise's size in each stack",
    "noise.range_stacks": "Over how many stacks the noise stays alike",
    "noise.white_share": "The part of the noise that has all frequencies",
    "background.error_sd": "How wrong the background may be, far from the wells",
    "background.high_cut_hz": "The frequency up to which the wells give the background",
    "background.along_layers": "How closely the wells' values follow the layers, from 0 to 1",
    "background.compaction": "How much of the trend in time a layer takes on as it deepens",
    "layers.mean_doubt": "How unlike the seismic is along a layer, from 0 to 1",
    "wavelet_doubt.scale_sd": "The doubt in the wavelets' size, as a share of it",
    "wavelet_doubt.phase_sd_degrees": "The doubt in their phase",
    "wavelet_doubt.band_widening": "What those two do to the width of the bands",
    ".*.mean_less_background": "The mean departure from the background",
    "prior_moments.(sd|skewness)": "That of the prior's departures from the background",
    "log_moments.(sd|skewness)": "That of the logs' departures from the background",
    ".*.range_traces": "Over how many traces it stays alike",
    ".*.range_ms": "Over how much time it stays alike",
}


def meaning(name: str) -> str:
    return next((text for names, text in _MEANINGS.items() if re.fullmatch(names, name, re.S)), "")
