"""Places that lie far from all the rest: zeros, swapped axes, lost signs and other coordinate systems."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.table import NULL_VALUES, Table

_FEWEST_PLACES, _MOST_SHARE = 8, 0.3  # Fewer have no bulk; and more strays are a second cluster.
_GAP = 5  # Strays begin where the distance from the middle jumps so many times.
_NEAR = 1.5  # In the bulk's radii: a mended place must land within this.
# In radii: beyond this, and as far off as the origin is, a place is in another system.
_FOREIGN = 100
_SLIPS = {
    "x and y swapped": [[0, 1], [1, 0]],
    "the sign of x wrong": [[-1, 0], [0, 1]],
    "the sign of y wrong": [[1, 0], [0, -1]],
}


@dataclass(frozen=True, eq=False)
class Bulk:
    """The circle that holds all the (x, y) places but any strays. In `degrees`, x comes round."""

    middle: Array
    radius: float
    degrees: bool

    @classmethod
    def of(cls, places: Array, degrees: bool) -> "Bulk":
        distinct = np.unique(places @ [1, 1j])  # Far faster than by rows.
        places = np.column_stack([distinct.real, distinct.imag])
        middle = np.quantile(places, 0.5, axis=0, method="lower")
        distances = np.sort(cls(middle, 1.0, degrees).radii(places))
        first = int((1 - _MOST_SHARE) * len(places))
        jumps = np.flatnonzero(distances[first + 1 :] > _GAP * distances[first:-1])
        last = first + jumps[0] if len(jumps) and len(places) >= _FEWEST_PLACES else -1
        return cls(middle, float(distances[last]) or np.inf, degrees)

    def radii(self, places: Array) -> Array:
        """Give each place's distance from the middle, in the bulk's radii."""
        east, north = (places - self.middle).T
        east = np.where(self.degrees & (np.abs(east) <= 360), (east + 180) % 360 - 180, east)
        return np.hypot(east, north) / self.radius

    def far(self, places: Array) -> Array:
        return self.radii(places) > _GAP

    def slips(self, places: Array) -> dict[str, tuple[Array, Array]]:
        """Give, for each slip of the pen, the far places that it explains, and all places as mended."""
        found, left = {}, self.far(places)
        for name, matrix in _SLIPS.items():
            if (rows := left & (self.radii(places @ matrix) < _NEAR)).any():
                found[name], left = (rows, places @ matrix), left & ~rows
        return found

    def foreign(self, places: Array) -> Array:
        """Tell which far places stand for no place, or cannot be in the others' coordinate system."""
        blank = np.isin(places, (0, *NULL_VALUES))
        origin, radii = np.hypot(*self.middle) / self.radius, self.radii(places)
        on_a_map = origin > _FOREIGN
        other = on_a_map & (radii > max(_FOREIGN, 0.3 * origin))
        if self.degrees:  # A station across the world may be true, and one beyond a pole not.
            other = (np.abs(places) > [360, 90]).any(axis=1)
        return self.far(places) & (blank.all(axis=1) | (on_a_map & blank.any(axis=1)) | other)


def within_degrees(places: Array) -> bool:
    """Tell whether all the (x, y) places but any strays are small enough to be degrees."""
    places = places[np.isfinite(places).all(axis=1)]
    if not (large := (np.abs(places) > 360).any(axis=1)).any():
        return True
    return bool(large.mean() <= _MOST_SHARE and Bulk.of(places, False).far(places[large]).all())


def _at(places: Array) -> str:
    return ", ".join(f"{one:.8g}" for one in places[0])


def without_strays(table: Table, places: Array, degrees: bool) -> tuple[Array, list[str]]:
    """Mend the (x, y) of a table's rows, with NaN for those to leave out. Say what was done."""
    known = np.isfinite(places).all(axis=1)
    if known.sum() < _FEWEST_PLACES:
        return places, []
    bulk, mended, warnings = Bulk.of(places[known], degrees), places.copy(), []

    def warn(rows: Array, done: str) -> None:
        if count := int(rows.sum()):
            who = f"it and {count - 1:,} more lie" if count > 1 else "it lies"
            warnings.append(
                f"{table.place(rows)} is at {_at(places[rows])}: {who} far from all the other samples, "
                f"{done}."
            )

    for name, (rows, right) in bulk.slips(places).items():
        mended[rows] = right[rows]
        warn(rows, f"evidently with {name}; that is undone")
    mended[foreign := bulk.foreign(mended)] = np.nan
    warn(foreign, "with no place or in another coordinate system; such rows are left out")
    warn(
        bulk.radii(mended) > 2 * _GAP,
        "which stretches the map; check the coordinates, or give --bounds",
    )
    return mended, warnings


def far_targets(samples: Array, targets: Array, degrees: bool) -> list[str]:
    """Point out the (x, y) targets that are so far from the samples that those say nothing of them."""
    bulk = Bulk.of(samples, degrees)
    if not (far := bulk.radii(targets) > 2 * _GAP).any():
        return []
    slip = next(iter(bulk.slips(targets)), None)
    remedy = f"They seem to have {slip}" if slip else "See that both are in one coordinate system"
    return [
        f"{far.sum():,} of the targets lie far from all the samples, and get the field's overall law; the "
        f"first is number {far.argmax() + 1}, at {_at(targets[far])}. {remedy}."
    ]
