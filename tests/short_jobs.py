"""Short jobs, which start just above their part, for the tests of what a run may claim."""

PICK = "move: ring_1, grasp: {force: 80 N}, retract_along_path"
INSERT = "insert: {skill: ring, to: pallet_1.hole, speed: 2%s}"
PLAIN_INSERT = INSERT % ""
CLICKING_INSERT = INSERT % ", force_window: {min: 4 N, max: 22 N}, click: 3 N"
LEAVE = "release, partial_retract_to_phase: {distance: 30 mm}"
GOOD_LATCH = "simulation: {fits: {pallet_1: {friction: 5 N, detent: 7 N}}}"

_FRAMES = """frames:
  home: {{position: [0.42, 0.05, 0.09], rpy: [180 deg, 0, 20 deg]}}
  ring_1: {{position: [0.42, 0.05, {height}]}}
  pallet_1.hole: {{position: [0, 0, {height}]}}
"""
RING = _FRAMES.format(height="36 mm")
GEAR = f"""{RING}
parts: {{ring: {{diameter: 22 mm, teeth: 20, bore: 10 mm, mass: 20 g}}}}
fixtures: {{pallet_1: {{depth: 13 mm, clearance: 0.2 mm, chamfer: 0.3 mm}}, pallet_2: }}
"""
PLUG = f"""{_FRAMES.format(height="40 mm")}
parts:
  ring: {{outline: [[0, 0], [12 mm, 0], [10 mm, 5 mm], [2 mm, 5 mm]], height: 30 mm, tip: 20 mm, at: ring_1}}
fixtures: {{pallet_1: {{depth: 8 mm, clearance: 0.2 mm, chamfer: 0.3 mm}}, pallet_2: }}
"""
BAYONET = f"""{_FRAMES.format(height="40 mm")}
parts:
  ring: {{diameter: 14 mm, lugs: {{reach: 2 mm, width: 3 mm, height: 2 mm}}, height: 30 mm, tip: 20 mm, at: ring_1}}
fixtures: {{pallet_1: {{depth: 8 mm, clearance: 0.5 mm, chamfer: 0.6 mm, lock: 60 deg}}, pallet_2: }}
"""
