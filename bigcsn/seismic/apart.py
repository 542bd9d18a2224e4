"""The errors that no solver sees. They are drawn apart, and added to its covariances and its draws."""

from dataclasses import dataclass

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.data_errors import DataErrors
from bigcsn.seismic.layers.field import Sampler
from bigcsn.seismic.survey import Survey
from bigcsn.volumes import Block


@dataclass(frozen=True, eq=False)
class Apart:
    """The `background`'s error, and the `data`'s. `wavelet_sds` are of their log scale and their phase."""

    survey: Survey
    background: Background
    data: DataErrors
    wavelet_sds: tuple[float, ...]

    def covariance(self, traces: Array) -> Array | None:
        """Give that of all of them in some flat traces, over (trace, time, variable, variable), if any."""
        found, lateral = None, self.survey.geometry.lateral
        if (error := self.background.error) is not None:
            found = error.field.covariance(volumes.traces_of(error.sd, lateral, traces))
        if not (any(self.wavelet_sds) or self.survey.conditioning):
            return found
        amplitudes, variables = self.survey.stacks.at(traces), len(self.data.trace.prior.cov)
        if found is None:
            found = np.zeros((*amplitudes.shape[:2], variables, variables), np.float32)
        if any(self.wavelet_sds):
            moves = np.ascontiguousarray(np.moveaxis(self._by_wavelets(traces, amplitudes), -1, 1))
            for one, other in zip(*np.triu_indices(variables), strict=True):
                found[..., one, other] += np.einsum("knt,knt->nt", moves[:, one], moves[:, other])
                found[..., other, one] = found[..., one, other]
        if self.data.affect(traces, amplitudes):
            left = self._left_open(traces)
            found += self.data.covariance(traces, amplitudes) * left[..., None] * left[..., None, :]
        return found

    def in_block(self, block: Block) -> Array | float:
        """Give it over (*block, time, variable, variable), or else 0."""
        found = self.covariance(volumes.flat_traces(block, self.survey.geometry.lateral))
        return 0.0 if found is None else found.reshape(*volumes.extent(block), *found.shape[1:])

    def _by_wavelets(self, traces: Array, amplitudes: Array) -> Array:
        sds = np.array(self.wavelet_sds, np.float32)[:, None, None, None]
        return self.data.by_wavelets(amplitudes) * (sds * self._left_open(traces))

    def _left_open(self, traces: Array) -> Array:
        """Give the share of an error's sd that conditioned wells leave, by (trace, time, variable)."""
        lateral, left = self.survey.geometry.lateral, np.ones((1, 1, 1), np.float32)
        places = np.column_stack(np.unravel_index(traces, lateral))[:, None]
        ranges = np.maximum(self.data.trace.prior.range_traces, 1e-9)
        for well in (well for well in self.survey.wells if well.condition):
            near = np.exp(-np.sum(np.abs(places - well.path) / ranges, axis=-1))[..., None]
            left = np.minimum(left, np.sqrt(1 - near**2 * np.isfinite(well.logs)), dtype=np.float32)
        return left

    def sampler(self, cells: Block) -> Sampler | None:
        """Prepare to draw those that a whole realization shares, in a block of traces or of cells."""
        background, lateral = self.background.error_sampler(cells), self.survey.geometry.lateral
        if not any(self.wavelet_sds):
            return background
        block, down = cells[: len(lateral)], cells[len(lateral) :]
        traces = volumes.flat_traces(block, lateral)
        moves = self._by_wavelets(traces, self.survey.stacks.at(traces))[:, :, *down]
        moves = moves.reshape(2, *volumes.extent(block), *moves.shape[2:])

        def draw(random: np.random.Generator) -> Array:
            first = background(random) if background else 0
            return first + np.tensordot(random.spawn(1)[0].standard_normal(2, np.float32), moves, 1)

        return draw

    def data_sampler(self, block: Block) -> Sampler | None:
        """Prepare to draw the error of missing samples and of added noise, if a block has any."""
        traces = volumes.flat_traces(block, self.survey.geometry.lateral)
        shape = volumes.extent(block)
        if not self.survey.conditioning:
            return None
        if not self.data.affect(traces, amplitudes := self.survey.stacks.at(traces)):
            return None
        pairs = zip(shape, self.data.trace.prior.range_traces, strict=True)
        roots = [np.linalg.cholesky(exponential_correlation(*pair)) for pair in pairs]
        left = self._left_open(traces)

        def draw(random: np.random.Generator) -> Array:
            white = random.standard_normal((2, *shape, amplitudes[0].size))
            for axis, root in enumerate(roots, start=1):
                white = np.moveaxis(np.tensordot(root, white, (1, axis)), 0, axis)
            errors = left * self.data.drawn(traces, amplitudes, white)
            return errors.reshape(*shape, *errors.shape[1:])

        return draw
