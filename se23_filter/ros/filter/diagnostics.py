"""Telling the operator how the filter is doing: /diagnostics, and the log."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.navigator import Navigator
from se23_filter.core.status import Finding, Mode, Status
from se23_filter.core.update import Update

_REPEAT_PERIOD = 30.0  # s between log lines with one code
_FUNNELS = ("attitude", "x", "y", "z")


class Diagnostics:
    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._node = node
        self._navigator = navigator
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged_at: dict[str, float] = {}
        self._mode = Mode.WAITING
        self.last_update: Update | None = None

    def report(self, findings: list[Finding], facts: dict[str, object]) -> None:
        """Adds the navigator's own findings and status to the node's."""
        status = self._navigator.status()
        findings = [*findings, *self._diagnose()]
        self._log(status.mode, findings)
        if self._publisher.get_subscription_count():
            values = {**self._values(status), **facts, **{f.code: f for f in findings}}
            array = DiagnosticArray(status=[self._summary(status.mode, findings, values)])
            array.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(array)

    def _diagnose(self) -> list[Finding]:
        try:
            return self._navigator.diagnose()
        except Exception as error:  # it studies bad input, which must never stop the node
            return [Finding("bug", f"Diagnosis failed: {error!r}.", "Please report this as a bug.")]

    def _log(self, mode: Mode, findings: list[Finding]) -> None:
        if mode is not self._mode:
            self._mode = mode
            self._node.get_logger().info(f"Now {mode}.")
        now = time.monotonic()
        last = self._logged_at
        for finding in [f for f in findings if now - last.get(f.code, -math.inf) > _REPEAT_PERIOD]:
            last[finding.code] = now
            self._node.get_logger().warning(f"[{finding.code.split()[0]}] {finding}")

    def _summary(
        self, mode: Mode, findings: list[Finding], values: dict[str, object]
    ) -> DiagnosticStatus:
        level = DiagnosticStatus.OK
        if findings or mode is not Mode.TRACKING:
            # With no IMU or no first pose there is no output at all.
            stopped = mode is Mode.WAITING or not values["imu_arriving"]
            level = DiagnosticStatus.ERROR if findings and stopped else DiagnosticStatus.WARN
        name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=level,
            name=f"{name.removeprefix('/')}: estimate",
            hardware_id=name,
            message=f"{mode}: {findings[0].message}" if findings else str(mode),
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )

    def _values(self, status: Status) -> dict[str, object]:
        values: dict[str, object] = {
            "mode": status.mode,
            "imu_rate_hz": status.imu_rate,
            "frame_rate_hz": status.frame_rate,
            "frame_delay_s": status.frame_delay,
        }
        if status.mode is not Mode.WAITING and (update := self.last_update):
            values["map_tilt_deg"] = math.degrees(update.estimate.tilt)
            values["last_frame_used"] = int(update.accepted.sum())
            values["last_frame_rejected"] = int((~update.accepted).sum())
            for name, error, bound in zip(_FUNNELS, update.errors, update.bounds, strict=True):
                values[f"error_{name}"], values[f"bound_{name}"] = error, bound
        if estimate := self._navigator.estimate:
            values["pose_jumps"] = estimate.jumps
            for camera in estimate.calibration.values():
                values |= _camera_values(camera)
        return {**values, **status.counts}


def _camera_values(camera: CameraCalibration) -> dict[str, object]:
    values = {
        "position_m": camera.pose.position,
        "position_sigma_m": camera.position_sigmas,
        "quaternion_xyzw": camera.pose.quaternion_xyzw,
        "attitude_sigma_deg": tuple(map(math.degrees, camera.attitude_sigmas)),
        "time_offset_s": camera.time_offset,
        "time_offset_sigma_s": camera.time_offset_sigma,
        "corner_sigma_px": camera.corner_sigma,
    }
    return {
        f"camera_{key} {camera.frame_id}".strip(): value
        for key, value in values.items()
        if value is not None
    }


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(f'{number:.5f}' for number in value)}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
