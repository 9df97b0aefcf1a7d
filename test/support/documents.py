"""Small calibration files and maps, laid out as their own tools write them."""

import json

CAMERA_INFO = """\
image_width: 640
image_height: 480
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [400.5, 0, 321.25, 0, 401.5, 239.75, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.25, 0.07, 1e-04, -0.002, 0]
projection_matrix:
  rows: 3
  cols: 4
  data: [350, 0, 320, 0, 0, 350, 240, 0, 0, 0, 1, 0]
"""
# In both, the first camera looks along the IMU's x from (0.1, 0.2, 0.3), with its y down.
CAMCHAIN = """\
cam0:
  T_cam_imu:
  - [0.0, -1.0, 0.0, 0.2]
  - [0.0, 0.0, -1.0, 0.3]
  - [1.0, 0.0, 0.0, -0.1]
  - [0.0, 0.0, 0.0, 1.0]
  cam_overlaps: [1]
  camera_model: pinhole
  distortion_coeffs: [-0.25, 0.07, 1e-04, -0.002]
  distortion_model: radtan
  intrinsics: [400.5, 401.5, 321.25, 239.75]
  resolution: [640, 480]
  rostopic: /left/image_raw
  timeshift_cam_imu: -8.1e-03
cam1:
  T_cn_cnm1:
  - [1.0, 0.0, 0.0, -0.11]
  - [0.0, 1.0, 0.0, 0.0]
  - [0.0, 0.0, 1.0, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
  camera_model: pinhole
  distortion_coeffs: [0.01, 0.02, 0.03, 0.04]
  distortion_model: equidistant
  intrinsics: [190, 191, 255, 256]
  resolution: [512, 512]
"""
SENSOR_YAML = """\
%YAML:1.0
sensor_type: camera
T_BS:
  cols: 4
  rows: 4
  data: [0.0, 0.0, 1.0, 0.1,
        -1.0, 0.0, 0.0, 0.2,
         0.0, -1.0, 0.0, 0.3,
         0.0, 0.0, 0.0, 1.0]
resolution: [640, 480]
camera_model: pinhole
intrinsics: [400.5, 401.5, 321.25, 239.75] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: [-0.25, 0.07, 1e-04, -0.002]
"""

APRILGRID = """\
target_type: 'aprilgrid' #gridtype
tagCols: 3
tagRows: 2
tagSize: 0.08
tagSpacing: 0.25
"""
ARUCO_BOARD = """\
- name: dock
  first_id: 4
  markers_x: 3
  markers_y: 2
  marker_size: 0.08
  separation: 0.02
  frame_at_center: true
"""
BUNDLE = """\
standalone_tags:
  [
    {id: 1, size: 0.05},
  ]
tag_bundles:
  [
    {
      name: 'wall',
      layout:
        [
          {id: 7, size: 0.16, x: 4, y: 1, z: 1.5, qw: 0.5, qx: 0.5, qy: -0.5, qz: -0.5}
        ]
    }
  ]
"""
_FIDUCIAL = {
    "family": "apriltag3_36h11_classic",
    "id": 7,
    "size": 160,
    "transform": [-1, 0, 0, 4, 0, -1, 0, 1, 0, 0, 1, 1.5, 0, 0, 0, 1],
    "unique": 1,
}
LIMELIGHT = json.dumps({"type": "frc", "fiducials": [_FIDUCIAL]})
INEXACT_MAP = """\
version: 1
size: 0.16
position_sigma: 0.02
tags:
  - {id: 1, position: [0, 0, 0], rpy_degrees: [90, 0, 0], attitude_sigma: 0.03}
  - {id: 2, position: [1, 0, 0], position_sigma: [0.01, 0.04, 0]}
"""
