version: 1
size: 0.16
tags:
  - {id: 3, position: [4.0, 1.0, 1.5], rpy_degrees: [90, 0, -90]}
  - {id: dock, position: [0.0, 0.0, 0.0], quaternion_xyzw: [0, 0, 0, 1], size: 0.3}
  - {id: 9, position: [2.0, 5.0, 1.0]}
