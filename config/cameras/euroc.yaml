# The stereo calibration that is published with the EuRoC MAV datasets (Burri et al., 2016), as a
# Kalibr camchain. Their bags have no camera_info: give this file as vision.calibration_file.
# T_cam_imu is the inverse of T_BS in each camera's sensor.yaml.
cam0:
  rostopic: /cam0/image_raw
  resolution: [752, 480]
  camera_model: pinhole
  intrinsics: [458.654, 457.296, 367.215, 248.375]
  distortion_model: radtan
  distortion_coeffs: [-0.28340811, 0.07395907, 0.00019359, 1.76187114e-05]
  T_cam_imu:
    - [0.014865542982, 0.999557249008, -0.025774436697, 0.065222909536]
    - [-0.999880929699, 0.014967213325, 0.003756188358, -0.020706385493]
    - [0.004140296794, 0.025715529948, 0.999660727178, -0.00805460246]
    - [0.0, 0.0, 0.0, 1.0]
cam1:
  rostopic: /cam1/image_raw
  resolution: [752, 480]
  camera_model: pinhole
  intrinsics: [457.587, 456.134, 379.999, 255.238]
  distortion_model: radtan
  distortion_coeffs: [-0.28368365, 0.07451284, -0.00010473, -3.555907e-05]
  T_cam_imu:
    - [0.012555267089, 0.999598781151, -0.025389800892, -0.044901980683]
    - [-0.999755099723, 0.013011905182, 0.017900583825, -0.020569771259]
    - [0.018223771455, 0.025158836312, 0.999517347078, -0.008638135126]
    - [0.0, 0.0, 0.0, 1.0]
