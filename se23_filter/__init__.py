"""Inertial navigation on SE2(3) from an IMU and known landmarks."""
