"""What the layers and the wells give a run. It is kept, so that the run resumes with the same."""

from dataclasses import dataclass, replace

from bigcsn.arrays import Array
from bigcsn.seismic.survey import Survey
from bigcsn.volumes import Cube


@dataclass(frozen=True, eq=False)
class Setting:
    """`ages`, `volume` and `error_sd` are as in `Survey`; None leaves its own.

    `departures` are over (well, time, variable): those that the prior was fitted to. `values` are
    what was chosen, under the keys of the summary's `parameters.background`.
    """

    ages: Cube | None = None
    volume: Cube | None = None
    error_sd: Cube | None = None
    departures: Array | None = None
    values: dict | None = None

    def of(self, survey: Survey) -> Survey:
        volume = survey.volume if self.volume is None else self.volume
        return replace(survey, volume=volume, error_sd=self.error_sd, ages=self.ages)
