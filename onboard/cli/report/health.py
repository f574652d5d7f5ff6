"""Sums up a log's raw readings: vibration, the battery, the compass, and how regularly each sensor reported."""

import math
from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hal.thrust import Array
from onboard.types.vibration import vibration

_BLOCK_S = 0.25
# Each sensor's name, and the field of a sample that holds its reading.
_SENSORS = {
    "IMU": "gyro_rad_s",
    "compass": "mag_ut",
    "pressure": "pressure_pa",
    "battery": "voltage_v",
    "position": "position_m",
    "DVL": "velocity_m_s",
}


class Regularity(NamedTuple):
    readings: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    longest_gap_s: float = 0.0
    gap_at_s: float = 0.0  # when that gap began

    def until(self, time_s: float) -> "Regularity":
        if time_s - self.last_s <= self.longest_gap_s:
            return self
        return self._replace(longest_gap_s=time_s - self.last_s, gap_at_s=self.last_s)

    @property
    def rate_hz(self) -> float:
        return (self.readings - 1) / (self.last_s - self.first_s) if self.last_s > self.first_s else 0.0


@dataclass(frozen=True, eq=False)
class Health:
    """One value for each block of a quarter of a second. NaN means no reading."""

    time_s: Array
    gyro_vibration_rad_s: Array
    accel_vibration_m_s2: Array
    voltage_v: Array  # the lowest
    current_a: Array  # the mean
    field_ut: Array  # the magnetic field's strength
    temperature_c: Array
    altitude_m: Array
    longest_tick_s: Array
    sensors: dict[str, Regularity]

    @property
    def used_ah(self) -> float:
        return float(np.nansum(self.current_a[1:] * np.minimum(np.diff(self.time_s), 2 * _BLOCK_S)) / 3600)


class HealthReader:
    def __init__(self) -> None:
        self._block: list[dict[str, Any]] = []
        self._rows = array("d")
        self._sensors: dict[str, Regularity] = {}
        self._last_s: float | None = None

    def add(self, sample: dict[str, Any]) -> None:
        if self._block and sample["time_s"] - self._block[0]["time_s"] >= _BLOCK_S:
            self._close_block()
        self._block.append(sample)

    def result(self) -> Health:
        if self._block:
            self._close_block()
        time_s, gyro, accel, volts, amperes, field, celsius, altitude, tick_s = (
            np.frombuffer(self._rows).reshape(-1, 9).T
        )
        sensors = {name: self._sensors[name].until(self._last_s or 0.0) for name in _SENSORS if name in self._sensors}
        return Health(time_s, gyro, accel, volts, amperes, field, celsius, altitude, tick_s, sensors)

    def _close_block(self) -> None:
        block, self._block = self._block, []

        def readings(field: str) -> list[Any]:
            return [sample[field] for sample in block if field in sample]

        times_s = readings("time_s")
        with np.errstate(all="ignore"):  # a failed sensor gives any number
            self._rows.extend((
                times_s[0],
                _vibration(readings("gyro_rad_s")),
                _vibration(readings("accel_m_s2")),
                min(readings("voltage_v"), default=math.nan),
                _mean(readings("current_a")),
                _mean([math.hypot(*field) for field in readings("mag_ut")]),
                _mean(readings("temperature_c")),
                _mean(readings("altitude_m")),
                np.diff(times_s, prepend=times_s[0] if self._last_s is None else self._last_s).max(),
            ))  # fmt: skip
        self._last_s = times_s[-1]
        for name, field in _SENSORS.items():
            if at_s := [sample["time_s"] for sample in block if field in sample]:
                seen = self._sensors.get(name, Regularity(0, at_s[0], at_s[0]))
                gaps_s = np.diff(at_s, prepend=seen.last_s)
                longest = int(gaps_s.argmax())
                seen = seen._replace(last_s=at_s[longest] - float(gaps_s[longest])).until(at_s[longest])
                self._sensors[name] = seen._replace(readings=seen.readings + len(at_s), last_s=at_s[-1])


def _mean(values: list[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def _vibration(vectors: list[list[float]]) -> float:
    return vibration(np.array(vectors, float)) if len(vectors) >= 5 else math.nan
