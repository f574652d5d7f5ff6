"""The camera file, which keeps what a vehicle has learned about its docking camera from one run to the next."""

import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hal.errors import BadInputError, RefusedError
from hal.samples import Sample
from onboard.commands import Command, UseCamera
from onboard.core import Core, Output
from onboard.files.atomic import write_text
from onboard.files.documents import errors_naming, read_json
from onboard.files.vehicle_file import VehicleFile
from onboard.types.schema import build, plain
from onboard.types.settings.docking_camera import CameraCalibration


@dataclass(frozen=True)
class CameraFile:
    format: Literal[1]
    basis: tuple[float, ...]  # the vehicle file's figures that the calibration corrects
    calibration: CameraCalibration


def load_camera(path: Path, setup: VehicleFile) -> CameraCalibration | None:
    """None if the file is for other camera settings than the vehicle file has."""
    with errors_naming(path):
        found = build(CameraFile, read_json(path))
    return found.calibration if found.basis == _basis(setup) else None


def save_camera(calibration: CameraCalibration, path: Path, setup: VehicleFile) -> None:
    write_text(path, json.dumps(plain(CameraFile(1, _basis(setup), calibration)), indent=2) + "\n")


class CameraKeeper:
    """An observer of the service. It gives the stored calibration as a command, so that a log holds it too."""

    def __init__(self, core: Core, setup: VehicleFile, model_path: Path | None, warn: Callable[[str], None]) -> None:
        """The file lies beside the model, or else beside the vehicle file."""
        beside = model_path or setup.path
        self.path = beside.with_name(f"{beside.stem}-camera.json") if beside and core.docking_manager else None
        self._core, self._setup, self._warn = core, setup, warn
        self._stored = CameraCalibration()
        self._writer: threading.Thread | None = None

    def stored(self) -> list[Command]:
        """The command that applies the file, if there is one and it still holds."""
        if not (self.path and self.path.exists()):
            return []
        try:
            found = load_camera(self.path, self._setup)
        except BadInputError as error:
            self._warn(f"{error}; it is left as it is, and no camera file is used: fix it or delete it")
            self.path = None
            return []
        if found is None:
            self._warn(f"{self.path} is for other camera settings, so the next docking measures the camera again")
            return []
        self._stored = found
        return [UseCamera(found)]

    def __call__(self, sample: Sample, commands: Sequence[Command], output: Output) -> None:
        calibration = self._core.camera if output.events else None
        if self.path and calibration and calibration != self._stored:
            self._stored = calibration
            # The disk may be slow. The process waits for this thread before it exits.
            self._writer = threading.Thread(target=self._write, args=(self.path, calibration, self._writer))
            self._writer.start()

    def _write(self, path: Path, calibration: CameraCalibration, before: threading.Thread | None) -> None:
        if before:
            before.join()
        try:
            save_camera(calibration, path, self._setup)
        except (BadInputError, RefusedError) as error:
            self._warn(f"the camera's calibration is not kept: {error}")


def _basis(setup: VehicleFile) -> tuple[float, ...]:
    docking, lens = setup.vehicle.docking, setup.camera
    mounting = (*docking.camera_position_m, *docking.camera_rotation_deg, *docking.tag_position_m)
    if lens is None:
        return mounting
    return (*mounting, *lens.focal_px, *lens.distortion, lens.tag_size_m, lens.refractive_index, lens.latency_s)
