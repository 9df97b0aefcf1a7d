# What release 0.1.0 (commit b80ae6a) had and gave. Never edit it.
parameters:
  map_file:
    type: string
    default: ''
    unit: ''
    range: null
    choices: []
    live: false
  estimator:
    type: string
    default: hybrid
    unit: ''
    range: null
    choices: [hybrid, observer, algorithm1]
    live: false
  history:
    type: double
    default: 0.5
    unit: s
    range: [0, 10]
    choices: []
    live: false
  initial.mode:
    type: string
    default: first_frame
    unit: ''
    range: null
    choices: [first_frame, given]
    live: false
  initial.position:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: m
    range: [-1000000000.0, 1000000000.0]
    choices: []
    live: false
  initial.quaternion_xyzw:
    type: double[]
    default: [0.0, 0.0, 0.0, 1.0]
    unit: ''
    range: [-1.0, 1.0]
    choices: []
    live: false
  initial.velocity:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: m/s
    range: [-1000.0, 1000.0]
    choices: []
    live: false
  initial.gyro_bias:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: rad/s
    range: [-10, 10]
    choices: []
    live: false
  initial.accel_bias:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: m/s^2
    range: [-10, 10]
    choices: []
    live: false
  initial.attitude_sigma:
    type: double
    default: 0.3
    unit: rad
    range: [0.0001, 3]
    choices: []
    live: false
  initial.position_sigma:
    type: double
    default: 1.0
    unit: m
    range: [0.0001, 1000.0]
    choices: []
    live: false
  initial.velocity_sigma:
    type: double
    default: 3.0
    unit: m/s
    range: [1.0e-06, 1000.0]
    choices: []
    live: false
  initial.gyro_bias_sigma:
    type: double
    default: 0.05
    unit: rad/s
    range: [1.0e-06, 1]
    choices: []
    live: false
  initial.accel_bias_sigma:
    type: double
    default: 0.2
    unit: m/s^2
    range: [1.0e-06, 10]
    choices: []
    live: false
  imu.gyro_noise:
    type: double
    default: 0.0017
    unit: rad/s/sqrt(Hz)
    range: [1.0e-07, 1]
    choices: []
    live: true
  imu.accel_noise:
    type: double
    default: 0.04
    unit: m/s^2/sqrt(Hz)
    range: [1.0e-06, 10]
    choices: []
    live: true
  imu.gyro_walk:
    type: double
    default: 2.0e-05
    unit: rad/s^2/sqrt(Hz)
    range: [0, 1]
    choices: []
    live: true
  imu.accel_walk:
    type: double
    default: 0.003
    unit: m/s^3/sqrt(Hz)
    range: [0, 1]
    choices: []
    live: true
  imu.adapt_noise:
    type: bool
    default: true
    unit: ''
    range: null
    choices: []
    live: false
  imu.noise_file:
    type: string
    default: ''
    unit: ''
    range: null
    choices: []
    live: false
  imu.gyro_scale:
    type: double
    default: 1.0
    unit: ''
    range: [1.0e-06, 1000.0]
    choices: []
    live: false
  imu.accel_scale:
    type: double
    default: 1.0
    unit: ''
    range: [-1000.0, 1000.0]
    choices: []
    live: false
  imu.position:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: m
    range: [-1000.0, 1000.0]
    choices: []
    live: false
  imu.quaternion_xyzw:
    type: double[]
    default: [0.0, 0.0, 0.0, 1.0]
    unit: ''
    range: [-1.0, 1.0]
    choices: []
    live: false
  camera.position:
    type: double[]
    default: [0.0, 0.0, 0.0]
    unit: m
    range: [-1000.0, 1000.0]
    choices: []
    live: false
  camera.quaternion_xyzw:
    type: double[]
    default: [0.0, 0.0, 0.0, 1.0]
    unit: ''
    range: [-1.0, 1.0]
    choices: []
    live: false
  camera.frame:
    type: string
    default: ''
    unit: ''
    range: null
    choices: []
    live: false
  camera.time_offset:
    type: double
    default: 0.0
    unit: s
    range: [-10000000000.0, 10000000000.0]
    choices: []
    live: false
  noise.floor:
    type: double
    default: 0.01
    unit: m
    range: [1.0e-06, 100]
    choices: []
    live: true
  noise.across:
    type: double
    default: 0.003
    unit: ''
    range: [0, 1]
    choices: []
    live: true
  noise.along:
    type: double
    default: 0.005
    unit: 1/m
    range: [0, 1]
    choices: []
    live: true
  noise.factor:
    type: double
    default: 1.0
    unit: ''
    range: [0.001, 1000.0]
    choices: []
    live: true
  noise.tag_size:
    type: double
    default: 0.15
    unit: m
    range: [0.001, 100]
    choices: []
    live: true
  noise.tag_orientation:
    type: bool
    default: true
    unit: ''
    range: null
    choices: []
    live: true
  gravity.magnitude:
    type: double
    default: 9.81
    unit: m/s^2
    range: [0.1, 30]
    choices: []
    live: false
  gravity.level_map:
    type: bool
    default: true
    unit: ''
    range: null
    choices: []
    live: false
  observer.k_w:
    type: double
    default: 6.0
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.k_v:
    type: double
    default: 0.2
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.k_a:
    type: double
    default: 1.0
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.l_p:
    type: double
    default: 4.0
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.gamma_b:
    type: double
    default: 2.0
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.gamma_a:
    type: double
    default: 10.0
    unit: ''
    range: [0.0, 1000000.0]
    choices: []
    live: true
  observer.delta:
    type: double
    default: 0.15
    unit: ''
    range: [0, 100]
    choices: []
    live: true
  observer.weighting:
    type: string
    default: spread
    unit: ''
    range: null
    choices: [spread, count, raw]
    live: true
  observer.anti_windup:
    type: bool
    default: true
    unit: ''
    range: null
    choices: []
    live: true
  funnel.rate:
    type: double[]
    default: [1.2, 1.2, 1.2, 1.2]
    unit: 1/s
    range: [0.001, 1000.0]
    choices: []
    live: true
  funnel.floor:
    type: double[]
    default: [0.03, 0.08, 0.08, 0.08]
    unit: ''
    range: [1.0e-06, 1000000.0]
    choices: []
    live: true
  funnel.delta:
    type: double
    default: 2.0
    unit: ''
    range: [0, 1000.0]
    choices: []
    live: false
  topics.imu:
    type: string
    default: ''
    unit: ''
    range: null
    choices: []
    live: false
  topics.detectors:
    type: string[]
    default: []
    unit: ''
    range: null
    choices: []
    live: false
  frames.map:
    type: string
    default: map
    unit: ''
    range: null
    choices: []
    live: false
  frames.odom:
    type: string
    default: odom
    unit: ''
    range: null
    choices: []
    live: false
  frames.base:
    type: string
    default: base_link
    unit: ''
    range: null
    choices: []
    live: false
  output.tf:
    type: string
    default: auto
    unit: ''
    range: null
    choices: [auto, odom, base, none]
    live: false
  output.max_rate:
    type: double
    default: 0.0
    unit: Hz
    range: [0, 10000.0]
    choices: []
    live: true
  biases.file:
    type: string
    default: ''
    unit: ''
    range: null
    choices: []
    live: false
  biases.load:
    type: bool
    default: false
    unit: ''
    range: null
    choices: []
    live: false
flags:
  run: [--config, --features, --landmarks, --no-report, --out, --seed, --set, --truth, --virtual-count,
    --virtual-noise, --virtual-rate]
  compare: [--config, --features, --landmarks, --out, --seed, --set, --truth, --virtual-count, --virtual-noise,
    --virtual-rate]
  check: [--config, --features, --landmarks, --set]
  convert: [--config, --features, --landmarks, --out, --seed, --set, --truth, --virtual-count, --virtual-noise,
    --virtual-rate]
  replay: [--config, --features, --landmarks, --loop, --no-wait, --rate, --seed, --set, --truth, --virtual-count,
    --virtual-noise, --virtual-rate]
launch:
  demo.launch.py: {config: default}
  euroc_replay.launch.py: {dataset: null, config: paper, truth: '', features: '', rate: '1', loop: 'false',
    seed: '', virtual_count: '', virtual_noise: '', virtual_rate: '', use_sim_time: 'true'}
  filter.launch.py: {map_file: '', config: default, imu_topic: '', detector_topics: '', namespace: '',
    use_sim_time: 'false', rviz: 'false'}
files: {pose_covariance.csv: '#timestamp [ns],x_x,x_y,x_z,x_rx,x_ry,x_rz,y_x,y_y,y_z,y_rx,y_ry,y_rz,z_x,z_y,z_z,z_rx,z_ry,z_rz,rx_x,rx_y,rx_z,rx_rx,rx_ry,rx_rz,ry_x,ry_y,ry_z,ry_rx,ry_ry,ry_rz,rz_x,rz_y,rz_z,rz_rx,rz_ry,rz_rz',
  states.csv: '#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z
    [],v_RS_R_x [m s^-1],v_RS_R_y [m s^-1],v_RS_R_z [m s^-1],b_w_RS_S_x [rad s^-1],b_w_RS_S_y [rad s^-1],b_w_RS_S_z
    [rad s^-1],b_a_RS_S_x [m s^-2],b_a_RS_S_y [m s^-2],b_a_RS_S_z [m s^-2]', summary.json: null, trajectory.tum: null}
map:
  positions: [4.0, 1.0, 1.5, 0.0, 0.0, 0.0, 2.0, 5.0, 1.0]
  quaternions_xyzw: [-0.5, 0.5, 0.5, -0.5, 0.0, 0.0, 0.0, 1.0, .nan, .nan, .nan, .nan]
  sizes: [0.16, 0.3, 0.16]
program:
  dicts:
    stamp_ns: [2990000000]
    position: [1.0, 0.0, 0.0]
    quaternion_xyzw: [0.0, 0.0, 0.0, 1.0]
    velocity: [0.0, 0.0, 0.0]
    linear_twist: [0.0, 0.0, 0.0]
    angular_twist: [0.0, 0.0, 0.0]
    gyro_bias: [0.0, 0.0, 0.0]
    accel_bias: [0.0, 0.0, 0.0]
    corrected_gyro: [0.0, 0.0, 0.0]
    corrected_accel: [0.0, 0.0, 9.81]
    gravity: [0.0, 0.0, -9.81]
    tilt: [0.0]
    accepted: [true, true, true]
    landmark_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    measured_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    sensor_position: [1.0, 0.0, 0.5]
    errors: [0.0, 0.0, 0.0, 0.0]
    imu_rate: [100.0]
    frame_rate: [20.0]
    frame_delay: [0.0]
    pose: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    shapes: [6, 6, 6, 6, 6, 6]
    calls: [300, 60, 4, 2950000000]
    words: [tracking, tracking, '1', '2', door]
    count of imu_samples: [300]
    count of imu_invalid: [0]
    count of imu_duplicate: [0]
    count of imu_out_of_order: [0]
    count of imu_stray: [0]
    count of imu_gaps: [0]
    count of resets: [1]
    count of frames: [60]
    count of frames_no_map: [0]
    count of frames_no_transform: [0]
    count of frames_too_late: [0]
    count of frames_too_early: [0]
    count of frames_duplicate: [0]
    count of frames_before_start: [0]
    count of landmarks_used: [180]
    count of landmarks_rejected: [0]
    count of landmarks_unknown: [0]
    count of landmarks_repeated: [0]
    count of landmarks_invalid: [0]
    count of reacquisitions: [0]
    count of funnel_reopenings: [0]
    in the new map: [1.0, 1.0, 0.0]
  objects:
    stamp_ns: [2990000000]
    position: [1.0, 0.0, 0.0]
    quaternion_xyzw: [0.0, 0.0, 0.0, 1.0]
    velocity: [0.0, 0.0, 0.0]
    linear_twist: [0.0, 0.0, 0.0]
    angular_twist: [0.0, 0.0, 0.0]
    gyro_bias: [0.0, 0.0, 0.0]
    accel_bias: [0.0, 0.0, 0.0]
    corrected_gyro: [0.0, 0.0, 0.0]
    corrected_accel: [0.0, 0.0, 9.81]
    gravity: [0.0, 0.0, -9.81]
    tilt: [0.0]
    accepted: [true, true, true]
    landmark_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    measured_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    sensor_position: [1.0, 0.0, 0.5]
    errors: [0.0, 0.0, 0.0, 0.0]
    imu_rate: [100.0]
    frame_rate: [20.0]
    frame_delay: [0.0]
    pose: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    shapes: [6, 6, 6, 6, 6, 6]
    calls: [300, 60, 4, 2950000000]
    words: [tracking, tracking, '1', '2', door]
    count of imu_samples: [300]
    count of imu_invalid: [0]
    count of imu_duplicate: [0]
    count of imu_out_of_order: [0]
    count of imu_stray: [0]
    count of imu_gaps: [0]
    count of resets: [1]
    count of frames: [60]
    count of frames_no_map: [0]
    count of frames_no_transform: [0]
    count of frames_too_late: [0]
    count of frames_too_early: [0]
    count of frames_duplicate: [0]
    count of frames_before_start: [0]
    count of landmarks_used: [180]
    count of landmarks_rejected: [0]
    count of landmarks_unknown: [0]
    count of landmarks_repeated: [0]
    count of landmarks_invalid: [0]
    count of reacquisitions: [0]
    count of funnel_reopenings: [0]
    in the new map: [1.0, 1.0, 0.0]
  paper:
    stamp_ns: [2990000000]
    position: [1.0, 0.0, 0.0]
    quaternion_xyzw: [0.0, 0.0, 0.0, 1.0]
    velocity: [0.0, 0.0, 0.0]
    linear_twist: [0.0, 0.0, 0.0]
    angular_twist: [0.0, 0.0, 0.0]
    gyro_bias: [0.0, 0.0, 0.0]
    accel_bias: [0.0, 0.0, 0.0]
    corrected_gyro: [0.0, 0.0, 0.0]
    corrected_accel: [0.0, 0.0, 9.81]
    gravity: [0.0, 0.0, -9.81]
    tilt: [0.0]
    accepted: [true, true, true]
    landmark_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    measured_positions: [3.0, 0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 3.0]
    sensor_position: [1.0, 0.0, 0.5]
    errors: [0.0, 0.0, 0.0, 0.0]
    imu_rate: [100.0]
    frame_rate: [20.0]
    frame_delay: [0.0]
    pose: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    shapes: [6, 6, 6, 6, 6, 6]
    calls: [300, 60, 4, 2950000000]
    words: [tracking, tracking, '1', '2', door]
    count of imu_samples: [300]
    count of imu_invalid: [0]
    count of imu_duplicate: [0]
    count of imu_out_of_order: [0]
    count of imu_stray: [0]
    count of imu_gaps: [0]
    count of resets: [1]
    count of frames: [60]
    count of frames_no_map: [0]
    count of frames_no_transform: [0]
    count of frames_too_late: [0]
    count of frames_too_early: [0]
    count of frames_duplicate: [0]
    count of frames_before_start: [0]
    count of landmarks_used: [180]
    count of landmarks_rejected: [0]
    count of landmarks_unknown: [0]
    count of landmarks_repeated: [0]
    count of landmarks_invalid: [0]
    count of reacquisitions: [0]
    count of funnel_reopenings: [0]
    in the new map: [1.0, 1.0, 0.0]
  misuse:
    words: [geometry]
    ids: [3]
  modes:
    words: [acquiring, tracking, coasting]
nodes:
  se23_filter: [publishes /bias/accel geometry_msgs/msg/Vector3Stamped RELIABLE VOLATILE, publishes /bias/gyro
      geometry_msgs/msg/Vector3Stamped RELIABLE VOLATILE, publishes /diagnostics diagnostic_msgs/msg/DiagnosticArray
      RELIABLE VOLATILE, publishes /imu/corrected sensor_msgs/msg/Imu RELIABLE VOLATILE, publishes /markers
      visualization_msgs/msg/MarkerArray RELIABLE VOLATILE, publishes /odometry nav_msgs/msg/Odometry
      RELIABLE VOLATILE, publishes /path nav_msgs/msg/Path RELIABLE VOLATILE, publishes /tf tf2_msgs/msg/TFMessage
      RELIABLE VOLATILE, reads /features sensor_msgs/msg/PointCloud2 BEST_EFFORT VOLATILE, reads /imu
      sensor_msgs/msg/Imu BEST_EFFORT VOLATILE, reads /initialpose geometry_msgs/msg/PoseWithCovarianceStamped
      BEST_EFFORT VOLATILE, reads /landmarks sensor_msgs/msg/PointCloud2 BEST_EFFORT VOLATILE, reads /landmarks
      sensor_msgs/msg/PointCloud2 RELIABLE TRANSIENT_LOCAL, reads /tf tf2_msgs/msg/TFMessage BEST_EFFORT
      VOLATILE, reads /tf_static tf2_msgs/msg/TFMessage RELIABLE TRANSIENT_LOCAL, serves /se23_filter/reset
      std_srvs/srv/Trigger]
  se23_replay: [publishes /clock rosgraph_msgs/msg/Clock RELIABLE VOLATILE, publishes /features sensor_msgs/msg/PointCloud2
      RELIABLE VOLATILE, publishes /imu sensor_msgs/msg/Imu RELIABLE VOLATILE, publishes /landmarks sensor_msgs/msg/PointCloud2
      RELIABLE TRANSIENT_LOCAL, publishes /tf_static tf2_msgs/msg/TFMessage RELIABLE TRANSIENT_LOCAL,
    publishes /truth/odometry nav_msgs/msg/Odometry RELIABLE VOLATILE, publishes /truth/path nav_msgs/msg/Path
      RELIABLE TRANSIENT_LOCAL, reads /odometry nav_msgs/msg/Odometry RELIABLE VOLATILE]
