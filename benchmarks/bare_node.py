"""The yardstick: an rclpy node that turns each Imu into an Odometry and does nothing else."""

import contextlib

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu


def main():
    rclpy.init()
    node = rclpy.create_node("bare")
    publisher = node.create_publisher(Odometry, "odometry", 1000)

    def on_imu(imu):
        odometry = Odometry()
        odometry.header.stamp = imu.header.stamp
        publisher.publish(odometry)

    qos = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Imu, "imu", on_imu, qos)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
