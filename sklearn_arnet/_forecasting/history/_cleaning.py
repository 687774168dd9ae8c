"""How the values of a series become its history, without codes and shocks."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from ..._features._holes import fill_holes
from ..._utils._arrays import magnitude
from ..._utils._state import stored
from ..._utils._types import Floats
from .._series_model import Series
from ..seasons._dates import find_dates
from ..seasons._task import Task
from ..seasons._timeline import Timeline
from ..shocks._codes import CodeFilter, trimmed_range
from ..shocks._detector import Case, ShockDetector, Steps
from ..shocks._findings import NO_CHANGE, NO_FINDINGS, LevelChange, Shock
from ..shocks._verdict import N_CONFIRMING
from ._imputation import ImputedHistory

# A covariate gives a reason to move if it changes by this many times this quantile of
# its changes. For a flag or a price list, that is any change.
_USUAL_QUANTILE, _OVER_USUAL = 0.75, 3
# This many zeros at the start came before the series began, if later ones are rare.
_FEWEST_LEADING, _RARE_SHARE = 3, 0.15


class Cleaned(NamedTuple):
    """A history with later steps.

    Attributes
    ----------
    history : ImputedHistory
        As it is judged now, and at any origin from position `known_from` on.
    settled : ImputedHistory
        The part that no open case can change.
    pending : Series
        The steps after that part, as they came.
    accepted : ImputedHistory
        The steps of `history` at the level at which they came, for their bounds. Only
        the later steps are observed in it.
    """

    history: ImputedHistory
    settled: ImputedHistory
    pending: Series
    accepted: ImputedHistory
    known_from: int


@stored("cleaning")
class Cleaning(NamedTuple):
    """How one series' values become its history.

    Attributes
    ----------
    unit : float
        A power of two, by which the values are divided so that no square overflows.
    codes, covariate_codes, past_codes
        What finds codes such as -9999 in the target, and in each covariate.
    usual_changes : ndarray of shape (n_covariates,)
        A larger change of a covariate explains any move of the target.
    leading : Shock
        The steps before the series began: zeros, or a wild first value.
    extremes : (float, float)
        The lowest and the highest value of the training history.
    to_fitted : LevelChange
        From the series' first level to that at the end of the training data.
    """

    unit: float
    periods: tuple[int, ...]
    codes: CodeFilter
    covariate_codes: list[CodeFilter]
    past_codes: list[CodeFilter]
    usual_changes: Floats
    leading: Shock
    detector: ShockDetector
    timeline: Timeline | None
    extremes: tuple[float, float] = (0.0, 0.0)
    to_fitted: LevelChange = NO_CHANGE

    @classmethod
    def fit(
        cls, series: Series, task: Task, timeline: Timeline | None = None
    ) -> tuple[Self, ImputedHistory]:
        """The cleaning of a series that has a value, and its history."""
        codes = CodeFilter.of(series.y)
        y = codes.without_codes(series.y)
        y[: (n_leading := _count_leading_zeros(y))] = np.nan
        known = y[~np.isnan(y)]
        typical = np.array(trimmed_range(known))
        unit = float(magnitude(typical if typical.any() else known))
        y, clock = y / unit, np.arange(len(y))
        if timeline is not None:
            timeline = find_dates(y, timeline.on_own_clock(y), task.year)
            clock = timeline.clock(clock)
            timeline = timeline if timeline.is_local or timeline.dates else None
        detector = ShockDetector.fit(y, clock, [*map(task.exact, task.periods)])
        past = series.past_covariates
        cleaning = cls(
            unit,
            task.periods,
            codes,
            _code_filters(series.covariates),
            [] if past is None else _code_filters(past),
            np.array([_usual_change(each) for each in series.covariates.T]),
            Shock(0, n_leading, "false zero"),
            detector,
            timeline,
        )
        history = cleaning.clean(cleaning.blank(), series).history
        for first in history.findings.shocks[:1]:
            # So few values before a jump were no level, but wild themselves.
            n_before = history.is_observed[: first.start - history.start].sum()
            if first.reason == "jump" and n_before < N_CONFIRMING:
                cleaning = cleaning._replace(leading=Shock(0, first.start, "outlier"))
                history = cleaning.clean(cleaning.blank(), series).history
        cleaning = cleaning._replace(
            extremes=(float(history.y.min()), float(history.y.max())),
            to_fitted=history.findings.change,
        )
        return cleaning, cleaning._since_fit(history)

    @property
    def n_covariates(self) -> int:
        return len(self.covariate_codes)

    def memory(self, n_read: int) -> int:
        """The steps to keep, for a model that reads this many."""
        return max(n_read + self.detector.hindsight, self.detector.reach)

    def blank(self, earlier: Sequence[Shock] = ()) -> ImputedHistory:
        """A history with no step, at the level to which `earlier` shocks have led."""
        findings = reduce(self.detector.note, earlier, NO_FINDINGS)
        return ImputedHistory.blank(self.n_covariates)._replace(findings=findings)

    def clean(self, history: ImputedHistory, later: Series) -> Cleaned:
        """Add later steps to a settled history."""
        if not len(later.y):
            unseen = history._replace(is_observed=np.zeros(len(history.y), dtype=bool))
            return Cleaned(
                self._since_fit(history), history, later, unseen, history.start
            )
        y = self.codes.without_codes(later.y)
        is_code = np.isnan(y) & ~np.isnan(later.y)
        positions = history.stop + np.arange(len(y))
        is_leading = (positions >= 0) & (positions < self.leading.stop)
        y[is_leading], is_code[is_leading] = np.nan, False
        past = None
        if self.past_codes and later.past_covariates is not None:
            own = later.past_covariates[:, -len(self.past_codes) :]
            past = _without_codes(own, self.past_codes)
        new = Series(y / self.unit, self.without_codes(later.covariates), past)
        recent = history.between(len(history.y) - self.detector.reach)
        known = _as_series(recent).followed_by(new)
        cases = self._cases(known, recent)
        n_final = [*(case.is_final for case in cases), False].index(False)

        def until(stop: int, own: Sequence[Case]) -> ImputedHistory:
            steps = known.between(0, stop - recent.start)
            made = self._without(own, history, steps, recent.start)
            # The codes after the last value stay pending, and are noted with it.
            n_noted = max(made.stop - history.stop, 0)
            findings = made.findings.with_blanks(
                is_leading[:n_noted], history.stop, self.leading.reason
            ).with_blanks(is_code[:n_noted], history.stop, "code")
            return made._replace(findings=findings)

        settled = whole = until(history.stop + len(y), cases)
        if n_final < len(cases):
            settled = until(cases[n_final].shock.start, cases[:n_final])
        taken_back = recent.between(settled.stop - recent.start)
        pending = _as_series(taken_back, self.unit)
        pending = pending.followed_by(
            later.between(max(settled.stop - history.stop, 0))
        )
        for shock, _, _ in cases[:n_final]:
            # A settled hole is pending until a value that is accepted closes it.
            if shock.is_hole and shock.start >= settled.stop:
                own = pending.y[shock.start - settled.stop : shock.stop - settled.stop]
                own[~np.isnan(self.codes.without_codes(own))] = np.nan
        first = max(whole.stop, history.stop)
        is_last = is_code[first - history.stop :]
        findings = whole.findings.with_blanks(is_last, first, "code")
        return Cleaned(
            self._since_fit(whole._replace(findings=findings)),
            settled,
            pending,
            _as_they_came(whole, new.y, history.stop, cases),
            max((case.known_from for case in cases), default=history.start),
        )

    def without_codes(self, covariates: Floats) -> Floats:
        """Replace codes such as -9999 with NaN. The covariates are the last axis."""
        return _without_codes(covariates, self.covariate_codes)

    def _since_fit(self, history: ImputedHistory) -> ImputedHistory:
        change = history.findings.change.since(self.to_fitted)
        return history._replace(findings=history.findings._replace(change=change))

    def _cases(self, known: Series, recent: ImputedHistory) -> list[Case]:
        """The shocks among the steps after `recent`, with which `known` begins."""
        clock = recent.start + np.arange(len(known.y))
        is_explained = np.zeros(len(clock), dtype=bool)
        if self.n_covariates:
            changes = np.abs(np.diff(fill_holes(known.covariates.T, np.nan)))
            is_explained[1:] = (self.usual_changes < changes.T).any(axis=1)
        if self.timeline is not None:
            if self.timeline.dates and len(clock):
                is_dated = np.asarray(self.timeline.flags(clock).any(axis=1))
                is_explained |= is_dated | np.append(False, is_dated[:-1])
            clock = self.timeline.clock(clock)
        steps = Steps(known.y, clock, is_explained, recent.start)
        return list(self.detector.cases(steps, recent.stop, recent.findings))

    def _without(
        self, cases: Sequence[Case], history: ImputedHistory, steps: Series, first: int
    ) -> ImputedHistory:
        """The history up to the end of `steps`, which begin at `first` inside it."""
        stop, findings = first + len(steps.y), history.findings
        history = history.before(min([stop, *(case.shock.start for case in cases)]))

        def extended(history: ImputedHistory, stop: int) -> ImputedHistory:
            y, covariates, past = steps.between(history.stop - first, stop - first)
            return history.followed_by(y, covariates, self.periods, past)

        for shock, _, _ in cases:
            findings = self.detector.note(findings, shock)
            if shock.is_hole:
                steps.y[shock.start - first : shock.stop - first] = np.nan
            elif shock.reason:
                history = extended(history, shock.start)
                history = _moved(history, shock, steps.y[shock.start - first])
        return extended(history, stop)._replace(findings=findings)


def _code_filters(covariates: Floats) -> list[CodeFilter]:
    return [CodeFilter.of(each, usual_is_real=True) for each in covariates.T]


def _without_codes(covariates: Floats, filters: list[CodeFilter]) -> Floats:
    result = np.empty(covariates.shape)
    for column, codes in enumerate(filters):
        result[..., column] = codes.without_codes(covariates[..., column])
    return result


def _as_series(history: ImputedHistory, unit: float = 1.0) -> Series:
    return Series(history.seen * unit, history.covariates, history.past_covariates)


def _moved(history: ImputedHistory, jump: Shock, next_value: float) -> ImputedHistory:
    """The history at the level after a jump. It turns negative only if that does."""
    y = jump.change.apply(history.y)
    is_positive = next_value >= 0 and history.y[-1] >= 0
    return history._replace(y=np.where(is_positive & (history.y >= 0), y.clip(0), y))


def _as_they_came(
    history: ImputedHistory, y: Floats, first: int, cases: Sequence[Case]
) -> ImputedHistory:
    """The values from position `first` on, less those that were refused at once."""
    y = y.copy()
    for shock, _, _ in cases:
        if shock.is_hole and shock.is_sudden:
            y[max(shock.start - first, 0) : max(shock.stop - first, 0)] = np.nan
    y = np.append(np.full(max(first - history.start, 0), np.nan), y)
    y = y[max(history.start - first, 0) :][: len(history.y)]
    return history._replace(y=y, is_observed=~np.isnan(y))


def _count_leading_zeros(y: Floats) -> int:
    first = int((np.nan_to_num(y) != 0).argmax())
    is_late = np.count_nonzero(y[:first] == 0) >= _FEWEST_LEADING
    is_steady = (
        len(y) - first >= _FEWEST_LEADING and np.mean(y[first:] == 0) < _RARE_SHARE
    )
    return first if is_late and is_steady else 0


def _usual_change(covariate: Floats) -> float:
    changes = np.abs(np.diff(covariate[~np.isnan(covariate)]))
    return _OVER_USUAL * np.quantile(changes, _USUAL_QUANTILE) if len(changes) else 0.0
