"""Records a calibration's sensor readings and thrust at every tick, as the dataset for the fit."""

from hal.rotations import ZERO
from hal.thrust import Array
from onboard.core.estimation.estimator import Estimator
from onboard.types.dataset import Dataset, Table
from onboard.types.state import State
from onboard.types.vehicle import Vehicle
from onboard.types.vibration import vibration

_VIBRATION_ROWS = 200


class SampleBuffer:
    def __init__(self, vehicle: Vehicle, longest_s: float) -> None:
        rows = int(longest_s * vehicle.control.rate_hz) + 1
        self._channels = vehicle.channels
        self._imu, self._depth = Table(7, rows), Table(2, rows)
        self._thrust = Table(1 + len(vehicle.channels), rows)
        self._last_n: list[float] | None = None

    def add_readings(self, estimator: Estimator) -> None:
        state, imu = estimator.state, estimator.imu
        if imu:
            self._imu.add(state.time_s, *imu.gyro_rad_s, *imu.accel_m_s2)
        if estimator.sensor_depth_m is not None:
            self._depth.add(state.time_s, estimator.sensor_depth_m)

    def add_thrust(self, state: State, commanded_n: Array) -> None:
        """`commanded_n` is the previous tick's command, which has applied until now."""
        forces_n = commanded_n.tolist()
        if forces_n != self._last_n:
            self._last_n = forces_n
            self._thrust.add(state.time_s - state.dt_s, *forces_n)

    def vibration_m_s2(self) -> float:
        """The accelerometer's recent noise."""
        accel = self._imu.rows[-_VIBRATION_ROWS:, 4:]
        return vibration(accel) if len(accel) > 2 else 0.0

    def dataset(self, estimator: Estimator, from_s: float) -> Dataset:
        bias = estimator.attitude.bias
        rows = (self._imu.rows, self._thrust.rows, self._depth.rows)
        return Dataset(self._channels, *rows, bias.gyro_rad_s if bias else ZERO, from_s)
