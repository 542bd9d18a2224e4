"""What an inversion's report begins with: its title, its extent, and one verdict over all the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bigcsn.report.labels import AXES, Groups

# What each question of the verdict is about. All that follows rests on the first kind.
_BASIC = {
    "converged": "the sampling",
    "tie": "the tie",
    "residuals": "the fit to the seismic",
    "calibrated": "the bands",
    "seismic": "what the seismic adds",
}
_DERIVED = {"facies": "the facies", "porosity": "the porosity"}
_NAMED_WELLS = 3


@dataclass(frozen=True)
class Overall:
    """`kind` is its class in the page's style."""

    kind: str
    answer: str
    reason: str

    @classmethod
    def of(cls, verdict: Mapping[str, Any]) -> "Overall":
        """Sum up the summary's answers. Whether skewness paid is no test of trust."""

        def answered(reply: str, among: Mapping[str, str]) -> str:
            return _listed(
                [
                    about
                    for key, about in among.items()
                    if key in verdict and verdict[key].answer == reply
                ]
            )

        if failed := answered("no", _BASIC):
            return cls("warning", "Do not rely on this yet.", f"It fails the test of {failed}.")
        reasons = {
            "no": "It fails the test of",
            "unclear": "There is doubt about",
            "untested": "Nothing tests",
        }
        said = [
            f"{start} {found}."
            for reply, start in reasons.items()
            if (found := answered(reply, _BASIC | _DERIVED))
        ]
        if said:
            return cls("note", "Use this with care.", " ".join(said))
        return cls(
            "good",
            "This result passes every test.",
            "Its bands held at wells that it had not seen.",
        )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def title_of(summary: Any) -> str:
    """Give the project's title, or one from its wells if it has only its file's name."""
    if not summary.title.lower().endswith(".toml"):
        return str(summary.title)
    names = list(summary.wells)
    if len(names) > _NAMED_WELLS + 1:
        names[_NAMED_WELLS:] = [f"{len(names) - _NAMED_WELLS} more wells"]
    return f"Seismic inversion around {_listed(names)}" if names else "Seismic inversion"


def extent_of(groups: Groups) -> str:
    geometry, times = groups["geometry"], groups["summary"]["time"].values
    lines = (
        f"{AXES[str(axis)]}s {geometry[axis].values[0]} to {geometry[axis].values[-1]}"
        for axis in geometry["live"].dims
    )
    angles = _listed([f"{one:.3g}" for one in groups["observed_data"]["angle"].values])
    return " \u00b7 ".join(
        [*lines, f"{times[0]:g} to {times[-1]:g} ms", f"Stacks at {angles}\u00b0"]
    )
