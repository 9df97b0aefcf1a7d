"""From an IMU's readings as they were given to a checked sample."""

from math import hypot

from se23_filter.core.arguments import as_stamp
from se23_filter.core.diagnosis.monitor import Monitor
from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Numbers
from se23_filter.core.kalman.state import Sample
from se23_filter.core.limits import ANGULAR_RATE, SPECIFIC_FORCE
from se23_filter.core.parameters import Parameters
from se23_filter.core.stream.imu_halves import ImuHalves


class ImuIntake:
    """Scales readings to SI units, drops impossible ones, and joins those that come in halves."""

    def __init__(self, parameters: Parameters, monitor: Monitor) -> None:
        self._scales = parameters.imu.gyro_scale, parameters.imu.accel_scale
        self._halves = ImuHalves() if parameters.joins_imu else None
        self._monitor = monitor

    def take(self, stamp_ns: int, gyro: Numbers, accel: Numbers, period_ns: float) -> Sample | None:
        """Bad values are dropped and counted; bad shapes raise."""
        try:
            (wx, wy, wz), (ax, ay, az), (w, a) = gyro, accel, self._scales
            wx, wy, wz = w * float(wx), w * float(wy), w * float(wz)
            ax, ay, az = a * float(ax), a * float(ay), a * float(az)
        except (TypeError, ValueError, OverflowError):
            raise InputError("an IMU sample needs 3 numbers of gyro and 3 of accel") from None
        if not (hypot(wx, wy, wz) < ANGULAR_RATE and hypot(ax, ay, az) < SPECIFIC_FORCE):
            self._monitor.counts["imu_invalid"] += 1
            self._monitor.note_imu_fault("imu_invalid")
            return None
        if type(stamp_ns) is not int or stamp_ns.bit_length() > 63:
            stamp_ns = as_stamp(stamp_ns)
        rate, force = (wx, wy, wz), (ax, ay, az)
        if not ((wx or wy or wz) and (ax or ay or az)):
            self._monitor.note_half(stamp_ns, rate, force)
            if self._halves:
                joined = self._halves.accel_for(stamp_ns, force)
                return Sample(stamp_ns, rate, joined, period_ns) if joined else None
        return Sample(stamp_ns, rate, force, period_ns)
