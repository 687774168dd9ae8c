"""The mechanism by which state takes and joins itself, on small classes of its own."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_arnet._distributed._join import arrange, join
from sklearn_arnet._utils._by_series import BySeries, take_series


@dataclass(frozen=True)
class Toy(BySeries):
    sizes: Any
    pairs: list
    shared: Any = None

    series_axes: ClassVar[dict[str, int]] = {"sizes": 1, "pairs": 0}


class Holder(NamedTuple):
    toys: dict
    settings: list


WHOLE = Toy(np.array([[10, 11, 12]]), list("aAbBcC"), np.array([1.0, np.nan]))


def test_state_is_found_inside_containers():
    whole = Holder({"key": [WHOLE, None]}, [1, (2, "three")])
    codes = [np.array([2, 0]), np.array([1, 2])]
    parts = [take_series(whole, own) for own in codes]
    assert parts[0].toys["key"][0].pairs == list("cCaA")
    assert_array_equal(parts[0].toys["key"][0].sizes, [[12, 10]])
    assert parts[0].settings is whole.settings
    again = join(parts, arrange(codes, np.arange(3)))
    assert again.toys["key"][0].pairs == WHOLE.pairs
    assert_array_equal(again.toys["key"][0].sizes, WHOLE.sizes)
    assert again.settings == whole.settings


@pytest.mark.parametrize("shared", [None, np.ones(2), np.ones(3), [], [1.0], WHOLE])
def test_parts_that_differ_in_an_undeclared_field_are_refused(shared):
    codes = [np.array([0, 1]), np.array([2])]
    one, other = (WHOLE.take_series(own) for own in codes)
    with pytest.raises(ValueError, match="do not agree"):
        join([one, replace(other, shared=shared)], arrange(codes, np.arange(3)))
