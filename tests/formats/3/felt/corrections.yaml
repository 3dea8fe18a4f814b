# Where these frames were found, in the base's frame, and what their fixtures felt like. A run wrote this.
# Load it with `rdmp-bt run --corrections`.
format: 2
corrections:
  socket:
    position: [0.4219999, 0.1610304, 0.04]
    quaternion_xyzw: [0.99999995, 0.000314809, -0.0, 0.0]
felt:
  socket:
    stamp: 815f4009b058
    stiffness: 66.33 N/mm
    impact: 0.775 Ns/mm
    heights:
      socket: 0.02 mm
