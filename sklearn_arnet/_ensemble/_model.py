"""Several models of the same series, and how each series combines their forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._forecasting._model import NO_QUANTILES, Origins
from .._forecasting.history._model import HistoryModel, SeriesModels
from .._forecasting.intervals._bands import PointForecasts
from .._forecasting.paths._dependence import ErrorDependence
from .._tables._panel import Panel
from .._utils._by_series import Arrangement, BySeries, join_series, recoded, take_series
from .._utils._fitting import collect_warnings, warn_caller
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from ._combination import Combination
from ._quantiles import QuantileModel, blend


class CandidateError(ValueError):
    """A candidate has failed. The others go on without it, if there are any."""


def pass_on(name: str, warnings: list[tuple[str, type[Warning]]]) -> None:
    for message, category in warnings:
        warn_caller(f"The candidate {name!r}: {message}", category)


@stored("ensemble member")
class Member(NamedTuple):
    """A model whose series i is the ensemble's series ``codes[i]``. Those ascend."""

    model: HistoryModel
    codes: Ints

    @classmethod
    def join(cls, parts: Sequence["Member"]) -> Self:
        """One model from those of different series, whose codes may be in any order."""
        codes = np.unique(np.concatenate([part.codes for part in parts]))
        arrangement = Arrangement.of([codes.searchsorted(own.codes) for own in parts])
        return cls(join_series([part.model for part in parts], arrangement), codes)

    def renumbered(self, codes: Ints) -> "Member | None":
        """With a new code for each series, and without those that get -1."""
        kept = np.flatnonzero(codes >= 0)
        kept = kept[codes[kept].argsort()]
        return Member(take_series(self.model, kept), codes[kept]) if len(kept) else None


@stored("ensemble")
@dataclass(frozen=True)
class Ensemble(BySeries, HistoryModel):
    """It knows its members only as models. A series without any has no combination."""

    series_axes: ClassVar = {"combinations": 0}

    members: dict[str, Member]
    combinations: list[Combination | None]

    @property
    def learns_online(self) -> bool:
        return any(member.model.learns_online for member in self.members.values())

    @property
    def reads_tables(self) -> bool:
        return any(member.model.reads_tables for member in self.members.values())

    @cached_property
    def unfitted(self) -> Ints:
        return np.flatnonzero([own is None for own in self.combinations])

    @cached_property
    def has_weight(self) -> dict[str, Mask]:
        """For each member, the series in which it counts."""
        masks = {name: np.zeros(self.n_series, dtype=bool) for name in self.members}
        for code, own in enumerate(self.combinations):
            for name in own.names if own else ():
                masks[name][code] = True
        return masks

    @property
    def memory(self) -> Ints:
        bands = [own and own.bands for own in self.combinations]
        memory = np.array([own.predictors.reach if own else 0 for own in bands])
        for model, codes in self.members.values():
            memory[codes] = np.maximum(memory[codes], model.memory)
        return memory + [own.review if own else 0 for own in bands]

    def learned_dependence(self, code: int) -> ErrorDependence | None:
        combination = self.combinations[code]
        return combination and combination.dependence

    def update(self, panel: Panel) -> Self:
        return self._changed(lambda model: model.update(panel))

    def grown(self, n_series: int) -> Self:
        blanks = [None] * (n_series - self.n_series)
        return replace(self, combinations=self.combinations + blanks)

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        """A member that was fitted to all its series at once cannot take in more.

        So the part's member of that name stays apart, as "name (2)".
        """
        names = {}
        for name, member in part.members.items():
            numbered = chain([name], (f"{name} ({k})" for k in count(2)))
            is_apart = not isinstance(member.model, SeriesModels)
            names[name] = next(
                n for n in numbered if not (is_apart and n in self.members)
            )
        renamed = replace(
            part,
            members={names[name]: member for name, member in part.members.items()},
            combinations=[
                own and own._replace(names=tuple(map(names.__getitem__, own.names)))
                for own in part.combinations
            ],
        )
        return super().adopt(renamed, arrangement)

    def revise_table(self, rows: Panel) -> Self:
        return self._changed(lambda model: model.revise_table(rows))

    def forecast(self, origins: Origins) -> Floats:
        return np.concatenate([made.values for made in self._combine(origins)])

    def forecast_with_quantiles(
        self, origins: Origins, probabilities: Floats, method: str
    ) -> Floats:
        if not len(probabilities):
            return self.forecast(origins)[..., None]
        if method == "adaptive" and self.reads_tables:
            raise ValueError(
                "method='adaptive' makes the last forecasts again, which a candidate "
                "of your own cannot do. Use method='conformal'."
            )
        own = {
            name: self._paths(name, origins, probabilities)
            for name, member in self.members.items()
            if isinstance(member.model, QuantileModel)
        }
        results, first = [], 0
        for made in self._combine(origins, own):
            combination, stop = self._of(made.origins), first + len(made.values)
            results.append(combination.bands.around(made, probabilities, method))
            if combination.blended:
                number, share = combination.blended
                quantiles = own[combination.names[number]][first:stop, :, None]
                results[-1] = blend(results[-1], quantiles, share)
            first = stop
        return np.concatenate(results)

    def take_series(self, codes: Ints) -> Self:
        members = {
            name: taken
            for name, member in self.members.items()
            if (taken := member.renumbered(recoded(member.codes, codes)))
        }
        return self.take_fields(codes, members=members)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        pieces: dict[str, list[Member]] = {}
        for part, codes in zip(parts, arrangement.codes, strict=True):
            for name, member in part.members.items():
                if piece := member.renumbered(codes[member.codes]):
                    pieces.setdefault(name, []).append(piece)
        members = {name: Member.join(own) for name, own in pieces.items()}
        return cls.join_fields(parts, arrangement, members=members)

    def _of(self, origins: Origins) -> Combination:
        combination = self.combinations[origins.codes[0]]
        assert combination is not None
        return combination

    def _combine(
        self, origins: Origins, known: dict[str, Floats] | None = None
    ) -> list[PointForecasts]:
        """The forecasts of each series. Some members' `_paths` may be `known`."""
        assert origins.past is not None
        known = known or {}
        paths = {
            name: (known[name] if name in known else self._paths(name, origins))[..., 0]
            for name in self.members
        }
        made = []
        for own, history, ends in origins.past.by_series():
            combination = self._of(some := origins.take(own))
            members = np.array([paths[name][own] for name in combination.names])
            values, members, weights = combination.apply(members, history.y, ends)
            made.append(
                PointForecasts(
                    some,
                    values[..., None],
                    members=(members, weights),
                    again=lambda others: self._combine(others)[0],
                )
            )
        return made

    def _paths(
        self, name: str, origins: Origins, probabilities: Floats = NO_QUANTILES
    ) -> Floats:
        """A member's forecasts and quantiles where it has weight, and NaN elsewhere."""
        shape = len(origins.codes), origins.horizon, 1 + len(probabilities)
        paths = np.full(shape, np.nan)
        if len(chosen := np.flatnonzero(self.has_weight[name][origins.codes])):
            (model, codes), own = self.members[name], origins.take(chosen)
            own = own._replace(codes=codes.searchsorted(own.codes))
            try:
                paths[chosen] = (
                    model.forecast_with_quantiles(own, probabilities, "auto")[:, :, 0]
                    if len(probabilities)
                    else model.forecast(own)
                )
            except CandidateError as error:
                self._do_without(name, error, "left out of this forecast")
        return paths

    def _changed(self, change: Callable[[HistoryModel], HistoryModel]) -> Self:
        """Change each member, and drop one that fails."""
        later = self
        for name, member in self.members.items():
            try:
                with collect_warnings() as warnings:
                    model = change(member.model)
                pass_on(name, warnings)
                if model is not member.model:
                    members = later.members | {name: member._replace(model=model)}
                    later = replace(later, members=members)
            except CandidateError as error:
                later._do_without(name, error, "dropped until the next fit")
                later = replace(
                    later,
                    members={n: own for n, own in later.members.items() if n != name},
                    combinations=[c and c.without(name) for c in later.combinations],
                )
        return later

    def _do_without(self, name: str, error: CandidateError, fate: str) -> None:
        """Warn that a member has failed, or refuse if some series has no other."""
        if any(own and own.names == (name,) for own in self.combinations):
            raise ValueError(
                f"The candidate {name!r} failed, and no other can stand in: {error} "
                "Mend it, or fit again without it."
            ) from error
        warn_caller(
            f"The candidate {name!r} failed, and is {fate}: {error}", UserWarning
        )
