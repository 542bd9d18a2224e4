"""Contacts between hydrocarbon and water: flat in depth within a compartment, and each with its doubt."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.study import StatedContact, Study
from bigcsn.seismic.rock.zones import Zones

LEVELS = (np.arange(32) + 0.5) / 32  # At which a contact's law is kept.
_STEP_M, _REACH_M = 0.25, 400.0  # Of the depths that are tried, and how far beyond the logs.
# A contact that no well has crossed is typically so far from where they saw fluid.
_BEYOND_M = 60.0
_SLACK_M = 0.5  # So much log on the wrong side of a contact makes it e times less likely.
# With more on the wrong side than such a share of the log of hydrocarbon and so many m, no contact is flat.
_MOST_WRONG, _ODD_M = 0.05, 2.0


@dataclass(frozen=True, eq=False)
class Contact:
    """A compartment's contact, whose log odds are `odds` at `depths_m`. It is `stated` or learned."""

    name: str
    depths_m: Array
    odds: Array
    stated: bool = False

    def quantiles(self, levels: Array = LEVELS) -> Array:
        chances = special.softmax(self.odds)
        return np.interp(levels, np.cumsum(chances) - chances / 2, self.depths_m)


@dataclass(frozen=True, eq=False)
class Contacts:
    """Each flat trace is in one of the `areas`, and `table` has the contact of each (area, zone)."""

    each: tuple[Contact, ...]
    areas: Array
    table: Array

    @classmethod
    def of(cls, study: Study, zones: Zones, rows: Rows, fluid: Array) -> "Contacts | None":
        """Learn those that are not stated from the rows' `fluid`: 1 for hydrocarbon, -1 for water, or 0.

        If one contact does not suit the wells, each zone is tried with its own. With none that suits
        them, or with no hydrocarbon, there are no contacts unless some are stated.
        """
        fluid = fluid * (rows.traces >= 0)
        if not (study.stated.true_depths and (study.stated.contacts or (fluid > 0).any())):
            return None
        stated = {
            f"contact {number}": one for number, one in enumerate(study.stated.contacts, start=1)
        }
        whole = {"the contact elsewhere" if stated else "the contact": StatedContact()}
        by_zone = {f"the contact in {name}": StatedContact(zones=(name,)) for name in zones.names}
        for rest in (whole, by_zone):
            found, flat = cls._tried(stated | rest, study, zones, rows, fluid)
            if flat:
                return found
        return cls._tried(stated | whole, study, zones, rows, fluid)[0] if stated else None

    @classmethod
    def _tried(
        cls, stated: dict[str, StatedContact], study: Study, zones: Zones, rows: Rows, fluid: Array
    ) -> tuple["Contacts", bool]:
        """Give them, and whether all suit the wells. The first compartment that holds a cell has it."""
        everywhere, areas = np.ones(len(study.points), bool), np.zeros(len(study.points), int)
        masks = [everywhere if one.inside is None else one.inside for one in stated.values()]
        for mask in masks:
            areas = np.unique(2 * areas + mask, return_inverse=True)[1]
        table = np.full((areas.max() + 1, len(zones.names)), -1)
        each: list[Contact] = []
        all_flat = True
        for (name, one), mask in zip(stated.items(), masks, strict=True):
            own = {zones.index(name) for name in one.zones or zones.names}
            cells = np.isin(np.arange(len(table)), areas[mask])[:, None]
            cells = cells & np.array([zone in own for zone in range(table.shape[1])])
            if not (cells := cells & (table < 0)).any():
                continue
            table[cells] = len(each)
            seen = fluid * (table[areas[rows.traces], rows.zones] == len(each))
            contact, flat = _law(name, one, rows, seen, fluid)
            each.append(contact)
            all_flat &= flat
        return cls(tuple(each), areas, table), all_flat

    def at(self, traces: Array, zones: Array) -> Array:
        """Give the contact of each (trace, time) cell."""
        return self.table[self.areas[traces][:, None], zones]

    def above(self, which: Array, depths_m: Array, sd_m: Array) -> Array:
        """Give the chance that rock is above its contact, if its depth is off by such an sd."""
        found, sd_m = np.zeros(depths_m.shape, np.float32), np.broadcast_to(sd_m, depths_m.shape)
        for index, contact in enumerate(self.each):
            levels = contact.quantiles((np.arange(8) + 0.5) / 8)
            found[(which == index) & (depths_m < levels[0])] = 1
            near = (
                (which == index)
                & (depths_m > levels[0] - 4 * sd_m)
                & (depths_m < levels[-1] + 4 * sd_m)
            )
            found[near] = special.ndtr((levels[:, None] - depths_m[near]) / sd_m[near]).mean(axis=0)
        return found

    def with_odds(self, odds: list[Array]) -> "Contacts":
        each = (
            replace(one, odds=one.odds + more) for one, more in zip(self.each, odds, strict=True)
        )
        return replace(self, each=tuple(each))


def _law(
    name: str, stated: StatedContact, rows: Rows, seen: Array, anywhere: Array
) -> tuple[Contact, bool]:
    """Give a compartment's contact, and whether it suits the fluids that its wells have `seen`."""
    if stated.depth_m is not None:
        scores = np.linspace(-4, 4, 161)
        return Contact(
            name, stated.depth_m + (stated.sd_m + 1e-6) * scores, -(scores**2) / 2, True
        ), True
    logged = rows.depths_m[rows.traces >= 0]
    depths_m = np.arange(np.nanmin(logged) - _REACH_M, np.nanmax(logged) + _REACH_M, _STEP_M)
    pay, wet = (
        np.cumsum(
            np.histogram(rows.depths_m[own], [-np.inf, *depths_m], weights=rows.weights_m[own])[0]
        )
        for own in (seen > 0, seen < 0)
    )
    wrong_m = wet + pay[-1] - pay
    flat = bool(wrong_m.min() <= _MOST_WRONG * pay[-1] + _ODD_M)
    # Where its own wells saw no fluid, those of other compartments say about where to look.
    met = rows.depths_m[seen != 0] if seen.any() else rows.depths_m[anywhere != 0]
    met = met if len(met) else logged[np.isfinite(logged)]
    beyond_m = np.abs(depths_m - np.clip(depths_m, met.min(), met.max()))
    odds = -wrong_m / (_SLACK_M + wrong_m.min() / 4) - beyond_m / _BEYOND_M
    return Contact(name, depths_m, odds), flat
