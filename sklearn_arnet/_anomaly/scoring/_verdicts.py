"""From the evidence about some rows to their scores, alarms and incidents."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._norms import Evidence, Norms
from ._running import known_or
from ._state import ByStream
from ._statistics import ERRORS, NOISE, SHARES, SIDES, STUCK

KIND_NAMES = np.array(["", "spike", "level", "noise", "stuck"])
_SPIKE, _LEVEL, _NOISE, _STUCK = 1, 2, 3, 4
# What has happened before scores at most this much more than the default alarm does.
_DEFAULT_ALARM, _ROOM_FOR_PRECEDENTS = 4.0, 0.25
# The score of a state that is just new. Ten times further out adds one.
_NEW_STATE = 4.3
# A statistic within this deviate of its routine peak is a job at its usual time.
_JOB_DEVIATE = 3.9
# So many outliers in a row, all on one side, are a level and no longer a spike.
_LASTING = 3
# Alarms up to this many steps apart are one incident.
_INCIDENT_GAP = 24
# Each stream numbers its incidents within a range of its own.
_NUMBERS_PER_STREAM = 1_000_000


class Policy(NamedTuple):
    """What raises an alarm. `side` is 1 for high values, -1 for low and 0 for both."""

    false_alarm_rate: float
    side: int

    @property
    def alarm(self) -> float:
        """The score beyond which a row is flagged."""
        return float(-np.log10(self.false_alarm_rate))

    @property
    def shares(self) -> Floats:
        """Each statistic's part of the false alarms, which is 0 if it is ignored."""
        shares = SHARES * (self.side == SIDES) if self.side else SHARES
        return np.asarray(shares / shares.sum())


class Verdicts(NamedTuple):
    """The results for some rows or cells. `kind` indexes `KIND_NAMES`."""

    expected: Floats
    lower: Floats
    upper: Floats
    score: Floats
    kind: Ints
    incident: Ints
    is_outlier: Mask

    @classmethod
    def blank(cls, n_rows: int) -> Self:
        types = [float] * 4 + [np.int64] * 2 + [bool]
        return cls._make(np.zeros(n_rows, dtype=each) for each in types)


@stored("incidents")
@dataclass(frozen=True)
class Incidents(ByStream):
    """The number of each stream's last incident, and the step of its last alarm."""

    number: Ints
    last_alarm: Ints

    @classmethod
    def blank(cls, serials: Ints, first: Ints) -> Self:
        return cls(
            serials.astype(np.int64) * _NUMBERS_PER_STREAM, first - 2 * _INCIDENT_GAP
        )

    def after(self, is_flagged: Mask, steps: Ints) -> tuple[Self, Ints]:
        """Also returns the incident of each cell, or 0."""
        before = self.last_alarm[:, None]
        alarms = np.hstack([before, np.where(is_flagged, steps, before)])
        alarms = np.maximum.accumulate(alarms, axis=1)
        opens = is_flagged & (steps - alarms[:, :-1] > _INCIDENT_GAP)
        numbers = self.number[:, None] + opens.cumsum(axis=1)
        later = type(self)(numbers[:, -1].copy(), alarms[:, -1].copy())
        return later, numbers * is_flagged


def judge(norms: Norms, evidence: Evidence, news: Floats, policy: Policy) -> Verdicts:
    """The verdicts of the cells, still without incidents."""
    routine, shares = norms.routine_deviates(evidence), policy.shares[:, None]
    deviates = np.fmax(np.minimum(evidence.deviates, routine), 0.0)
    scores = np.log10(shares) - log_ndtr(-deviates) / np.log(10)
    is_job = ((routine < _JOB_DEVIATE) & (evidence.deviates > _JOB_DEVIATE)).any(axis=1)
    is_wrong_side = (
        policy.side * (evidence.deviations - evidence.forecasts.expected) < 0
    )
    news = np.where((is_job | is_wrong_side)[:, None], 0.0, news)
    score = _combined(scores.max(axis=1), news, policy.alarm)
    lower, upper = _bounds(norms, evidence, policy)
    is_judged = norms.tails.is_ready & ~np.isnan(evidence.deviations)
    score = np.where(is_judged, score, 0.0)
    kind = _kinds(scores > policy.alarm, evidence) * (score > policy.alarm)
    expected = evidence.baseline + evidence.forecasts.expected
    if norms.is_given:
        expected = evidence.window.inputs[:, 0, evidence.cells]
    is_outlier = evidence.window.is_outlier[:, evidence.cells]
    return Verdicts(expected, lower, upper, score, kind, kind, is_outlier)


def _combined(of_tails: Floats, news: Floats, alarm: float) -> Floats:
    """A tail cannot vouch that what has just happened, or did before, is very rare."""
    knee, room = max(alarm, _DEFAULT_ALARM), _ROOM_FOR_PRECEDENTS
    of_tails = np.clip(of_tails, 0.0, np.finfo(float).max)
    excess = np.maximum(of_tails - knee, 0.0)
    tempered = np.minimum(of_tails, knee) + room * (excess / (excess + room))
    score = np.where(news.any(axis=1), of_tails, tempered)
    return np.maximum(score, _NEW_STATE + np.log10(np.minimum(news[:, 0], 1e300)))


def _bounds(norms: Norms, evidence: Evidence, policy: Policy) -> tuple[Floats, Floats]:
    chance = policy.false_alarm_rate * policy.shares[ERRORS].max()
    lower, upper = norms.bounds(evidence, -float(ndtri(chance)))
    has_lower, has_upper = (norms.tails.is_ready & (policy.side != s) for s in (1, -1))
    return (
        np.where(has_lower, known_or(lower, -np.inf), -np.inf),
        np.where(has_upper, known_or(upper, np.inf), np.inf),
    )


def _kinds(is_beyond: Mask, evidence: Evidence) -> Ints:
    """The kind of each cell, were it flagged. The most specific finding wins."""
    window, cells = evidence.window, evidence.cells
    own = slice(cells.start - _LASTING + 1, cells.stop)
    sides = np.where(window.is_outlier[:, own], np.sign(window.errors[:, own]), 0.0)
    n_cells = cells.stop - cells.start
    run = np.abs(sum(sides[:, k : k + n_cells] for k in range(_LASTING)))
    is_spike = is_beyond[:, ERRORS].any(axis=1)
    findings = [is_beyond[:, STUCK], run == _LASTING, is_beyond[:, NOISE], is_spike]
    return np.select(findings, [_STUCK, _LEVEL, _NOISE, _SPIKE], _LEVEL)
