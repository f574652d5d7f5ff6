"""The entry point of the fit: checks a dataset, fits it, and builds a `Model` with uncertainties and findings."""

from dataclasses import replace

import numpy as np

from hal import rotations as rot
from hal.errors import RefusedError
from hal.thrust import Array, t200
from onboard.calibration.diagnosis import findings
from onboard.calibration.fit.assessment import Assessment, assess, vibration_m_s2
from onboard.calibration.fit.motion import MotionFit, SoftConstraint, fit_motion
from onboard.calibration.fit.pressure_port import port_from_imu
from onboard.calibration.fit.priors import equal_strength, priors_from
from onboard.calibration.fit.regression import Prior, Values
from onboard.calibration.fit.segments import Segment, split_into_segments, typical_interval_s
from onboard.calibration.strength import classify_thrusters
from onboard.types.axes import block_scales, count_directions, keep_directions
from onboard.types.dataset import Dataset
from onboard.types.model import Dynamics, FitQuality, Model, ThrusterReport, Uncertainty, as_rows
from onboard.types.vehicle import Vehicle
from onboard.types.vibration import QUIET_M_S2

_LEAST_RATE_HZ = 15.0
_LEAST_S_PER_THRUSTER = 0.4
_LEAST_S = 3.0
# Linear / angular effectiveness = (radius of gyration)² / lever arm, which is centimetres even on the smallest free
# vehicle. A lower ratio means that the vehicle is restrained.
_HELD_BELOW_M = 0.008
# An IMU offset below this is taken as zero. The centre is not defined more precisely, because the rigid mass and the
# added mass have different centres.
_AT_CENTRE_M = 0.025
_SIGNIFICANT_SIGMAS = 3.5  # an offset within this many standard deviations of zero is taken as zero
# The propellers' shaft torque alone gives directions below both of these shares of the strongest: as they are, and with
# the rows equalised.
_WEAKEST, _WEAKEST_EQUALISED = 0.065, 0.15
_NOISE_SHARE = 0.6  # of the stated uncertainty. The rest scales or shifts the matrix, which cannot add a direction.
_TYPED_POSITION_M = 0.01
# A thruster's neutral offset and reverse gain are kept only if the data fix them this well.
_OFFSET_SIGMA_US, _ASYMMETRY_SIGMA = 8.0, 0.06


def fit_model(dataset: Dataset, vehicle: Vehicle | None = None, prior: Model | None = None) -> Model:
    """Raises RefusedError if the dataset cannot be fitted. The model's `quality` tells how good the fit is.

    `prior` is an earlier model with the dataset's channels. It stays as it is wherever the data say little.
    """
    segments = usable_segments(dataset)
    if prior:
        return fit_segments(segments, dataset, vehicle, [], priors_from(prior))
    return fit_segments(segments, dataset, vehicle, [equal_strength], {})


def usable_segments(dataset: Dataset) -> list[Segment]:
    if len(dataset.imu) < 2 or not dataset.thrust[:, 1:].any():
        lacking = "IMU readings" if len(dataset.imu) < 2 else "pulse outside the dead band"
        raise RefusedError(f"there is too little to fit: no {lacking}. Record while the thrusters run")
    rate_hz = 1 / max(typical_interval_s(dataset), 1e-6)
    if rate_hz < _LEAST_RATE_HZ:
        raise RefusedError(
            f"there is too little to fit: the IMU was recorded at {rate_hz:.1f} Hz, too slowly to resolve the "
            f"thrust. Record the IMU and the pulses at {_LEAST_RATE_HZ:g} Hz or more, ideally 50"
        )
    segments = split_into_segments(dataset)
    needed_s = max(_LEAST_S, _LEAST_S_PER_THRUSTER * len(dataset.channels))
    if _duration_s(segments) < needed_s:
        raise RefusedError(
            f"there is too little to fit: {_duration_s(segments):.1f} s of continuous motion under thrust, "
            f"but {needed_s:.0f} s is needed. Record for longer, with the same clock in every file"
        )
    return segments


def fit_segments(
    segments: list[Segment],
    dataset: Dataset,
    vehicle: Vehicle | None,
    constraints: list[SoftConstraint],
    priors: dict[str, Prior],
) -> Model:
    table = vehicle.thrust_curve.at(vehicle.esc.voltage_v) if vehicle else t200().at()
    if vehicle and vehicle.imu.position_m:
        priors = {"imu_position": Prior(np.full(3, _TYPED_POSITION_M), np.array(vehicle.imu.position_m))} | priors
    motion = fit_motion(segments, table, np.array(dataset.gyro_bias_rad_s), constraints, priors)
    assessed = assess(motion, segments)
    values, sigmas = motion.values, assessed.sigmas

    # How many directions respond does not depend on the centre, and is known best at the IMU.
    imu_sigma = assessed.effectiveness(np.ones(3, bool))[1]
    unobserved = _unobserved_axes(values["imu_position"], sigmas["imu_position"])
    matrix, sigma = assessed.effectiveness(unobserved)
    strengths, statuses = classify_thrusters(*assessed.effectiveness(np.zeros(3, bool)))
    responding = np.array([status != "silent" for status in statuses])
    if not responding.any():
        raise RefusedError("nothing moves with the thrusters: check the ESCs' power and the channel numbers")
    linear_size, angular_size = np.linalg.norm((matrix * responding).reshape(2, -1), axis=1).tolist()
    if np.linalg.norm(values["linear"]) < _HELD_BELOW_M * angular_size:
        raise RefusedError("the vehicle turns but cannot move, so it is held: slacken the tether and release it")
    noise = _NOISE_SHARE * np.minimum(sigma, imu_sigma)
    directions = _directions(matrix * responding, noise * responding)
    linear_sigma, angular_sigma = np.linalg.norm(sigma.reshape(2, -1), axis=1).tolist()
    vibration = vibration_m_s2(dataset)
    dynamics, dynamics_sigma = _dynamics(motion, assessed, unobserved, segments if vibration < QUIET_M_S2 else [])
    x, y, z, roll, pitch, yaw = assessed.held_out_r2.tolist()
    model = Model(
        format=1,
        channels=dataset.channels,
        effectiveness=as_rows(keep_directions(matrix * responding, noise * responding, directions) * responding),
        controllable_dof=directions,
        thrusters=tuple(
            map(ThrusterReport, dataset.channels, statuses, strengths.round(3).tolist(), *_motors(values, sigmas))
        ),
        method="fit",
        vehicle=vehicle.name if vehicle else None,
        curve=vehicle.curve.kind if vehicle else "t200",
        dynamics=dynamics,
        uncertainty=Uncertainty(as_rows(sigma), dynamics_sigma),
        quality=FitQuality(
            _duration_s(segments),
            linear_sigma / linear_size,
            # If all thrusters point through the centre, the angular effectiveness is near zero and is no usable scale.
            angular_sigma / max(angular_size, 0.3 * linear_size),
            (x, y, z, roll, pitch, yaw),
            vibration,
            assessed.disturbance_m_s2,
        ),
    )
    return replace(model, findings=findings(model, vehicle))


def _duration_s(segments: list[Segment]) -> float:
    return sum(segment.duration_s for segment in segments)


def _directions(matrix: Array, sigma: Array) -> int:
    strengths = np.linalg.svd(matrix / block_scales(matrix)[:, None], compute_uv=False)
    strong = max(int(np.sum(strengths > _WEAKEST * strengths[0])), count_directions(matrix, weakest=_WEAKEST_EQUALISED))
    return min(strong, count_directions(matrix, sigma))


def _unobserved_axes(position_m: Array, sigma_m: Array) -> np.ndarray:
    """The axes along which the IMU is taken to be at the centre."""
    significant = np.abs(position_m) > _SIGNIFICANT_SIGMAS * sigma_m
    if np.linalg.norm(position_m) < _AT_CENTRE_M or np.linalg.norm(position_m / sigma_m) < _SIGNIFICANT_SIGMAS:
        return np.ones(3, bool)
    return np.asarray(~significant & (sigma_m > _AT_CENTRE_M))


def _motors(values: Values, sigmas: Values) -> list[list[float]]:
    """Each thruster's lag, reverse gain and neutral offset."""
    asymmetry = (values["asymmetry"] + values["own_asymmetry"]).clip(-0.2, 0.4)
    known = (sigmas["neutral_offset"] < _OFFSET_SIGMA_US) & (sigmas["own_asymmetry"] < _ASYMMETRY_SIGMA)
    return [
        np.exp(values["log_lag"] + values["own_log_lag"]).clip(0, 2).round(4).tolist(),
        np.where(known, (1 - asymmetry) / (1 + asymmetry), 1.0).round(3).tolist(),
        np.where(known, values["neutral_offset"].clip(-40, 40), 0.0).round(1).tolist(),
    ]


def _dynamics(
    motion: MotionFit, assessed: Assessment, unobserved: np.ndarray, quiet: list[Segment]
) -> tuple[Dynamics, Dynamics]:
    """Returns the fitted parameters and their standard deviations."""
    values, sigmas = motion.values, assessed.sigmas
    lag_s = float(np.exp(values["log_lag"][0] + values["own_log_lag"].mean()))
    # The common lag and each thruster's own are correlated. Only their mean is well determined.
    lag_sigma_s = lag_s * assessed.sigma_of({"log_lag": 1.0, "own_log_lag": 1 / len(values["own_log_lag"])})
    is_in_water = abs(values["depth_gain"][0] - 1) + 2 * sigmas["depth_gain"][0] < 0.5
    port_m = values["pressure_position"] - values["imu_position"] * unobserved
    port_sigma_m = np.hypot(sigmas["pressure_position"], sigmas["imu_position"] * unobserved)
    offset_m, offset_sigma_m = port_from_imu(motion, quiet) if quiet else (port_m, port_sigma_m)
    is_better = offset_sigma_m < port_sigma_m
    port_m = np.where(is_better, offset_m + values["imu_position"] * ~unobserved, port_m)
    port_sigma_m = np.where(is_better, np.hypot(offset_sigma_m, sigmas["imu_position"] * ~unobserved), port_sigma_m)
    is_significant = is_in_water & (np.abs(port_m) > _SIGNIFICANT_SIGMAS * port_sigma_m) & (port_sigma_m < _AT_CENTRE_M)
    kept = values | {
        "imu_position": np.where(unobserved, 0.0, values["imu_position"]),
        "pressure_position": np.where(is_significant, port_m, 0.0),
        "net_buoyancy": values["net_buoyancy"] * is_in_water,
    }
    return _as_dynamics(kept, lag_s), _as_dynamics(sigmas | {"pressure_position": port_sigma_m}, lag_sigma_s)


def _as_dynamics(values: Values, lag_s: float) -> Dynamics:
    def drag(name: str) -> tuple[float, float, float, float, float, float]:
        a, b, c, d, e, f = np.append(values[name], values[f"angular_{name}"].diagonal()).clip(0).tolist()
        return a, b, c, d, e, f

    roll, pitch, yaw = map(rot.vec3, values["restoring"])
    return Dynamics(
        lag_s,
        values["lag_exponent"].item(),
        max(values["delay"].item(), 0.0),
        values["start_delay"].item(),
        values["reversal_delay"].item(),
        drag("linear_drag"),
        drag("quadratic_drag"),
        (roll, pitch, yaw),
        values["net_buoyancy"].item(),
        rot.vec3(values["imu_position"]),
        rot.vec3(values["pressure_position"]),
        values["accel_delay"].item(),
    )
