"""The filter as a node: messages in, `Navigator`, messages out."""

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import ImuSample
from se23_filter.core.navigator import Navigator
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Finding, Mode
from se23_filter.core.types import Array
from se23_filter.core.update import Update
from se23_filter.formats.calibration import listed_cameras, with_saved_calibration
from se23_filter.formats.maps.reader import read_map
from se23_filter.formats.messages.clouds import read_landmarks
from se23_filter.formats.messages.common import frame_name, read_pose, read_pose_covariance
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.formats.messages.px4 import is_sensor_combined, read_sensor_combined
from se23_filter.formats.messages.tracks import is_tracks, read_tracks
from se23_filter.ros.filter.autopilot import PX4_IMU, Autopilot, px4_message
from se23_filter.ros.filter.detectors import Detectors
from se23_filter.ros.filter.diagnostics import Diagnostics
from se23_filter.ros.filter.inputs import IMU_STREAM, LATCHED, STREAM, Heartbeat, Inputs
from se23_filter.ros.filter.map_saver import MapSaver
from se23_filter.ros.filter.odometry import OdometryTopic
from se23_filter.ros.filter.outputs import Outputs
from se23_filter.ros.filter.parameters import declare_parameters, watch_parameters
from se23_filter.ros.filter.stores import bias_store, calibration_store, with_saved_biases
from se23_filter.ros.filter.visualisation import MarkerDisplay, PathDisplay
from se23_filter.ros.tf.topics import Tf
from se23_filter.ros.wire import decode_imu

_REPORT_PERIOD = 1.0  # s
_DISCOVERY_PERIOD = 0.2  # s
_STREAMING = 0.05  # s since the last IMU message


class FilterNode(Node):
    def __init__(self) -> None:
        # Undeclared names reach `watch_parameters`, which refuses them with the nearest real one.
        super().__init__("se23_filter", allow_undeclared_parameters=True)
        self._log = Node.get_logger(self)
        parameters = with_saved_calibration(with_saved_biases(declare_parameters(self)))
        landmarks = read_map(parameters.map_file) if parameters.map_file else None
        self._navigator = Navigator(
            landmarks, parameters, on_update=self._on_update, on_estimate=self._on_estimate
        )
        for camera in listed_cameras(parameters):
            self._navigator.set_calibration(camera)
        self._map_frame = parameters.frames.map
        self._world_frame = self._map_frame  # which poses are in: odom, while there is no map
        self._has_new_tracks = False
        self._map_content: object = None
        self._imu_frame = ""
        self._unpublished: list[Update] = []
        self._report_is_due = False
        self._create_outputs(parameters)
        self._create_inputs(parameters)
        watch_parameters(self, parameters, self._on_parameters)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._map_saver = MapSaver(self, self._navigator) if parameters.map.learn else None
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # runs on when simulated time does not
        self.create_timer(_REPORT_PERIOD, self._on_timer, clock=steady)
        if parameters.topics.detector_topics:
            self.create_timer(_DISCOVERY_PERIOD, self._detectors.discover, clock=steady)
        self._log.info(
            f"Running {parameters.estimator} on {self._imu_topic}, with "
            + (f"{len(landmarks)} landmarks." if landmarks else "no map yet.")
        )

    def destroy_node(self) -> None:
        for store in self._stores:
            store.close()
        if self._map_saver:
            self._map_saver.close()
        Node.destroy_node(self)

    def _create_outputs(self, parameters: Parameters) -> None:
        self._outputs = Outputs(self, parameters)
        self._autopilot = (
            None if parameters.output.autopilot == "none" else Autopilot(self, parameters)
        )
        self._path = PathDisplay(self, self._map_frame)
        self._markers = MarkerDisplay(self, self._map_frame)
        self._diagnostics = Diagnostics(self, self._navigator)
        self._stores = [
            bias_store(parameters.biases.file),
            calibration_store(parameters.calibration.file),
        ]

    def _create_inputs(self, parameters: Parameters) -> None:
        self._inputs = inputs = Inputs(self)
        self._detectors = Detectors(inputs, self._navigator)
        tree, topic = FrameTree(parameters.frames), parameters.topics.odometry
        self._odometry = OdometryTopic(inputs, self._navigator, tree, topic) if topic else None
        self._tf: Tf | None = None
        try:
            self._tf = Tf(self, inputs, self._navigator, tree, self._detectors.add_tf)
        except ImportError:
            self._log.warning("TF is off, because the package tf2_msgs is not installed.")
        inputs.subscribe(PointCloud2, "tracks", self._on_tracks, STREAM)
        # A latched subscription does not match a publisher that is not latched, hence two.
        for qos in (LATCHED, qos_profile_sensor_data):
            inputs.subscribe(PointCloud2, "landmarks", self._on_landmarks, qos)
        inputs.subscribe(
            PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, qos_profile_sensor_data
        )
        self._subscribe_to_imu(parameters)

    def _subscribe_to_imu(self, parameters: Parameters) -> None:
        inputs, add = self._inputs, self._on_imu
        topic = parameters.topics.imu or (
            PX4_IMU if parameters.output.autopilot == "px4" else "imu"
        )
        self._imu_topic, self._imu_heartbeat = inputs.resolve(topic), Heartbeat()
        if is_sensor_combined(self._imu_topic):
            kind = px4_message("SensorCombined")
            inputs.subscribe(kind, topic, lambda m: add(read_sensor_combined(m)), IMU_STREAM)
        else:
            inputs.subscribe_raw(Imu, topic, lambda data: add(decode_imu(data)), IMU_STREAM)
        if accel := parameters.topics.accel:
            inputs.subscribe_raw(Imu, accel, self._on_accel, IMU_STREAM)

    def _on_accel(self, data: bytes) -> None:
        stamp_ns, _, accel, _ = decode_imu(data)
        self._navigator.add_imu(stamp_ns, (0.0, 0.0, 0.0), accel)

    def _on_imu(self, sample: ImuSample) -> None:
        self._imu_frame = sample.frame_id
        self._navigator.add_imu(*sample)
        self._imu_heartbeat.beat()
        # Odometry is out, and nothing is urgent until the next sample.
        if self._unpublished:
            self._publish_updates()
        if self._has_new_tracks:
            self._publish_points()
        if self._report_is_due:
            self._report()

    def _on_estimate(self, estimate: Estimate) -> None:
        if self._navigator.is_odometry and estimate.mode is Mode.ACQUIRING:
            return  # odometry must not jump, and its first tilt and velocity are guesses
        self._outputs.publish_estimate(estimate, self._imu_frame)
        if self._autopilot:
            self._autopilot.add_estimate(estimate)
        self._path.add(estimate)
        if self._tf:
            self._tf.add_estimate(estimate)

    def _on_update(self, update: Update) -> None:
        self._outputs.expire_covariances()
        self._unpublished.append(update)
        if self._tf and update.accepted.any():
            self._tf.note_fix()

    def _publish_updates(self) -> None:
        updates, self._unpublished = self._unpublished, []
        for update in updates:
            self._keep(update.estimate)
            self._markers.publish_rays(update)
            self._diagnostics.last_update = update

    def _on_tracks(self, message: PointCloud2) -> None:
        if is_tracks(message):  # other nodes too call a topic `tracks`
            self._navigator.add_tracks(read_tracks(message))
            self._follow_world_frame()
            self._has_new_tracks = True

    def _publish_points(self) -> None:
        self._has_new_tracks = False
        if estimate := self._navigator.estimate:
            self._markers.publish_points(self._navigator, estimate.stamp_ns)
            if self._navigator.is_odometry:  # there are no updates to do this
                self._keep(estimate)

    def _keep(self, estimate: Estimate) -> None:
        self._outputs.publish_biases(estimate, self._imu_frame)
        for store in self._stores:
            store.note(estimate)

    def _follow_world_frame(self) -> None:
        frames, is_odometry = self._navigator.parameters.frames, self._navigator.is_odometry
        if (frame := frames.odom if is_odometry else frames.map) == self._world_frame:
            return
        self._world_frame = frame
        for part in (self._outputs, self._autopilot, self._path, self._markers):
            if part:
                part.set_frame(frame)
        if self._tf:
            self._tf.set_odometry(is_odometry)
        self._log.info(f"Poses are now in {frame}" + ", as odometry" * is_odometry + ".")

    def _on_landmarks(self, message: PointCloud2) -> None:
        self._require_frame(message.header, self._map_frame)
        if (content := (message.fields, message.data)) != self._map_content:
            landmarks = read_landmarks(message)
            self._navigator.set_landmarks(landmarks)
            self._map_content = content
            self._follow_world_frame()
            self._log.info(f"Using a new map of {len(landmarks)} landmarks.")

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._require_frame(message.header, self._world_frame)
        initial = self._navigator.parameters.initial
        covariance = read_pose_covariance(message.pose.covariance, initial)
        self._restart(read_pose(message.pose.pose), covariance)
        if self._tf:
            self._tf.note_fix()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._restart(None)
        if self._tf:
            self._tf.reset()
        response.success = True
        return response

    def _restart(self, pose: Pose | None, covariance: Array | None = None) -> None:
        self._navigator.reset(pose, covariance)
        self._outputs.expire_covariances()
        self._path.clear()
        self._log.info("The filter restarts" + (" from the given pose." if pose else "."))

    def _on_parameters(self, parameters: Parameters) -> None:
        self._navigator.set_parameters(parameters)
        self._outputs.set_max_rate(parameters.output.max_rate)

    def _require_frame(self, header: Header, frame: str) -> None:
        if frame_name(header.frame_id) not in ("", frame):
            name = "map" if frame == self._map_frame else "odom"
            raise InputError(f"it is in {header.frame_id!r}, but frames.{name} is {frame!r}")

    def _on_timer(self) -> None:
        """While the IMU streams, the report waits for the lull after its next sample."""
        self._report_is_due = True
        if self._imu_heartbeat.age > _STREAMING:
            self._publish_updates()
            self._report()

    def _report(self) -> None:
        self._report_is_due = False
        facts = {
            "imu_arriving": not self._imu_heartbeat.silent,
            "tf": self._tf.published if self._tf else "off: tf2_msgs is not installed",
            "autopilot": self._autopilot.state if self._autopilot else "off",
            "messages_malformed": self._inputs.malformed,
        }
        self._diagnostics.report(self._findings(), facts)
        self._path.publish()
        self._markers.publish_landmarks(self._navigator.landmarks, self._navigator.estimate)

    def _findings(self) -> list[Finding]:
        findings = [*self._inputs.findings(), *self._detectors.findings()]
        if self._imu_heartbeat.silent:
            advice = "Set topics.imu to the driver's sensor_msgs/msg/Imu topic."
            findings.insert(0, self._inputs.silence(self._imu_topic, advice))
        for part in (self._odometry, self._tf, self._autopilot):
            findings += part.findings() if part else []
        return findings
