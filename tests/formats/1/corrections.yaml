format: 1
corrections:
  tray:
    position: [0.404, 0.037, 0.0]
    quaternion_xyzw: [0.0, 0.0, 0.0, 1.0]
