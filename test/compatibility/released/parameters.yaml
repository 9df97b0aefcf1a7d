/**:
  ros__parameters:
    estimator: hybrid
    history: 0.4
    imu:
      gyro_noise: 2e-3
      adapt_noise: false
    camera.time_offset: 0.0
    noise: {floor: 0.02, tag_size: 0.16}
    funnel.floor: [0.03, 0.1, 0.1, 0.1]
    topics.detectors: [""]
    output.tf: base
