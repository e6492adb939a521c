"""A sweep's points as curves: what the window and an exported figure both draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_type_hints

import numpy as np

from app.errors import UsageError
from app.keys import nearest
from app.result import Result
from app.setup import KEYS
from app.sweep.plan import Axis, Sweep
from app.sweep.point import Row
from dsp.arrays import Doubles
from dsp.measure.theory import error_interval

_RATES = {
    "ber": "BER",
    "ser": "SER",
    "fer": "Frames in error or lost",
    "pre_fec_ber": "BER before decoding",
    "post_ldpc_ber": "BER after LDPC",
}
_NUMBERS = [
    name
    for name, hint in get_type_hints(Result).items()
    if {hint, *get_args(hint)} & {int, float} and name not in _RATES
]
#: What the y axis can show.
Y_FIELDS = (*_RATES, *_NUMBERS)


@dataclass(frozen=True)
class Curve:
    """NaN is no value. A rate with no errors has only `high`, its upper bound."""

    label: str
    numbers: list[int]  #: Of the sweep's points.
    x: Doubles
    y: Doubles
    low: Doubles
    high: Doubles
    theory: Doubles

    @property
    def bounds(self) -> Doubles:
        return np.where(np.isnan(self.y), self.high, np.nan)


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    logarithmic: bool
    curves: list[Curve]
    #: The names of the places 0, 1, 2, ... if the x axis is not a number.
    categories: tuple[str, ...] = ()


def check_field(field: str) -> str:
    if field not in Y_FIELDS:
        raise UsageError(f"{field!r} is not a numeric result field.{nearest(field, Y_FIELDS)}")
    return field


def _value_text(key: str, value: Any) -> str:
    return KEYS[key].declaration.titles.get(value) or KEYS[key].format(value) or "not set"


def _label(key: str, value: Any) -> str:
    text = _value_text(key, value)
    return (
        text if value in KEYS[key].declaration.titles else f"{KEYS[key].declaration.label} {text}"
    )


def _reading(row: Row, field: str) -> list[float | None]:
    """The value, the ends of its 95 % interval, and theory."""
    if field == "ber":
        return [row["ber"] or None, row["ber_low"], row["ber_high"], row["theory_ber"] or None]
    if field == "fer":
        bad = (row["frame_errors"] or 0) + (row["frames_lost"] or 0)
        frames = (row["frames"] or 0) + (row["frames_lost"] or 0)
        return [bad / frames or None, *error_interval(bad, frames), None] if frames else [None] * 4
    return [row.get(field) or None if field in _RATES else row.get(field), None, None, None]


def x_axis(sweep: Sweep) -> Axis:
    """The first that is numeric. The others make the family of curves."""
    return next((axis for axis in sweep.axes if axis.numeric), sweep.axes[0])


def chart(sweep: Sweep, rows: Mapping[int, Row], field: str = "ber") -> Chart:
    axis = x_axis(sweep)
    numeric = axis.numeric and all(map(math.isfinite, axis.values))
    families: dict[str, list[tuple[float, int]]] = {}
    for number, point in enumerate(sweep.points):
        label = ", ".join(_label(key, value) for key, value in point.items() if key != axis.key)
        x = point[axis.key] if numeric else axis.values.index(point[axis.key])
        families.setdefault(label, []).append((x, number))
    curves = []
    for label, members in families.items():
        done = sorted(member for member in members if member[1] in rows)
        table = np.array([[x, *_reading(rows[n], field)] for x, n in done], float).reshape(-1, 5)
        curves.append(Curve(label, [n for _, n in done], *table.T))
    declaration = KEYS[axis.key].declaration
    return Chart(
        declaration.label + (f" ({declaration.unit})" if declaration.unit else ""),
        _RATES.get(field, field),
        field in _RATES,
        curves,
        () if numeric else tuple(_value_text(axis.key, value) for value in axis.values),
    )


def labels(charts: Sequence[Chart]) -> list[str]:
    """For each curve. Several sweeps are told apart by their numbers."""
    return [
        ": ".join(filter(None, [f"Run {number}" * (len(charts) > 1), curve.label]))
        for number, each in enumerate(charts, 1)
        for curve in each.curves
    ]


def y_range(charts: Sequence[Chart]) -> tuple[float, float] | None:
    """Of what was measured. Theory may fall far below it."""
    values = np.concatenate(
        [[], *(np.append(c.y, c.bounds) for each in charts for c in each.curves)]
    )
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None
