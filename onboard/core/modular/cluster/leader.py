"""The leader's part: builds one plant for the whole cluster, and distributes the thrust among the robots."""

from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hal import rotations as rot
from hal.thrust import Array
from onboard.core.control.plant import Plant
from onboard.core.control.thrusters import Thrusters
from onboard.core.modular.cluster.combined_model import centre_of, combined_model, combined_vehicle, only_with, shares
from onboard.core.modular.cluster.profile import Profile
from onboard.core.modular.cluster.topology import BodyId, Topology
from onboard.types.axes import with_column
from onboard.types.model import Model, as_rows

_ANGULAR_SCALE = 0.85  # scales the combined model's angular effectiveness


class Leader:
    def __init__(
        self,
        own: Plant,
        topology: Topology,
        profiles: Mapping[BodyId, Profile],
        active: Collection[int],
        calibrated: Model | None,
        latency_s: float,
        before: "Leader | None" = None,
        dead: Collection[tuple[int, int]] = (),
        resting: Collection[int] = (),
    ) -> None:
        """`active` lists the robots whose thrusters can be commanded.

        `calibrated` is a model of this exact topology. `dead` has a robot and an index for each dead thruster.
        `resting` has the columns whose ESCs are being restarted, which the others must make up for.
        """
        self._everyone = everyone = shares(topology, profiles)
        self._robot = next(iter(topology.poses))
        self._shares = {robot: share for robot, share in everyone.items() if robot in active}
        vehicle = combined_vehicle(own.vehicle, [profiles[robot] for robot in topology.robots])
        # Delay the leader's own thrust by the link latency, so that opposing forces act at the same time and cancel.
        ticks = round(latency_s * vehicle.control.rate_hz) if len(self._shares) > 1 else 0
        self._waiting: deque[Array] = deque(maxlen=ticks + 1)
        imu_m = own.vehicle.imu.position_m or (own.model.dynamics.imu_position_m if own.model else rot.ZERO)
        is_calibrated = calibrated is not None and calibrated.channels == vehicle.channels
        if calibrated and is_calibrated:
            model, centre_m = calibrated, rot.subtract(imu_m, calibrated.dynamics.imu_position_m)
            for robot, share in everyone.items():  # a thruster that its own robot disabled stays disabled
                works = profiles[robot].effectiveness.any(axis=0)
                for index in np.flatnonzero(~works) if works.any() else ():
                    model = with_column(model, model.channels[share.indices][index], np.zeros(6), "silent")
        else:
            model, centre_m = (
                combined_model(topology, profiles, ticks / vehicle.control.rate_hz),
                centre_of(topology, profiles),
            )
        model = only_with(model, [share.indices for share in self._shares.values()])
        for robot, place in dead:
            if robot in everyone:
                model = with_column(model, model.channels[everyone[robot].indices][place], np.zeros(6), "silent")
        # For finding faults: it is not scaled, and it knows where the IMU is.
        self.best_model = replace(model, dynamics=replace(model.dynamics, imu_position_m=rot.subtract(imu_m, centre_m)))
        if resting and np.delete(model.matrix, list(resting), axis=1).any():
            model = only_with(model, [slice(at, at + 1) for at in range(len(model.channels)) if at not in resting])
        if not is_calibrated:
            # The masses are partly assumed. Too little thrust causes overshoot, while slightly too much is harmless.
            scales = np.repeat([1.0, _ANGULAR_SCALE], 3)[:, None]
            model = replace(model, effectiveness=as_rows(np.array(model.effectiveness) * scales))
        limit_a = sum(profiles[robot].current_limit_a for robot in self._shares)
        vehicle = replace(vehicle, esc=replace(vehicle.esc, current_limit_a=limit_a))
        # Keep the thrusters' estimated state while the set of thrusters is unchanged.
        thrusters = before.body.thrusters if before and before._everyone == everyone else Thrusters(vehicle)
        thrusters.current_limit_a = limit_a
        thrusters.use(model)
        self.body: Plant = Plant(vehicle, model if model.controllable_dof else None, thrusters, centre_m)

    def owner_of(self, column: int) -> tuple[int, int]:
        """The robot that has this one of the cluster's thrusters, and its index there."""
        robot = next(robot for robot, share in self._everyone.items() if column < share.indices.stop)
        return robot, column - self._everyone[robot].indices.start

    def distribute(
        self, forces_n: Array | None, dt_s: float, holding: bool
    ) -> tuple[Array | None, dict[int, list[float]]]:
        """Returns the leader's own forces, and each follower's forces by robot number."""
        thrusters = self.body.thrusters
        thrusters.drive(forces_n, dt_s, holding)  # this also handles each thruster's dead band
        by_robot = {robot: thrusters.commanded_n[share.indices] * share.scale for robot, share in self._shares.items()}
        if forces_n is None:
            self._waiting.clear()
        else:
            self._waiting.append(by_robot[int(self._robot)])
        own_n = self._waiting[0] if self._waiting else None
        return own_n, {robot: part.tolist() for robot, part in by_robot.items() if robot != self._robot}
