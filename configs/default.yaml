# Every setting, at its default. Copy the lines that you change into a file of your own, and pass it as --config.
# Units are metres, radians and seconds. Ranges are in brackets.
version: 1

belief:
  cell_size: 0.1          # Of the search, not of the result, which is refined on the full map. [0.02, 2]
  headings: 128           # [16, 256]
  floor: 1e-8             # What every free state keeps, as a share of the peak. Higher recovers sooner
                          # from a kidnap, and forgets a prior sooner. [1e-9, 1e-3]
  exact: false            # 32-bit cells, nothing skipped, every state scored: slow, for comparison.
  robot_radius: 0         # Rules out places this near a wall. It helps most without a lidar. [0, 1]
  memory_budget_mb: 1024  # Tensors coarsen, object maps split and SLAM volumes stop to fit. [16, 16000]

# Noise is a standard deviation after one metre or one radian of motion. Variance grows in proportion to the motion,
# so the odometry's rate does not matter. "Along" is the direction of travel, also when that is sideways.
odometry:
  along_noise: 0.08              # [0.001, 1]
  across_noise: 0.06             # [0.001, 1]
  position_noise_per_turn: 0.06  # [0, 1]
  heading_noise_per_metre: 0.05  # [0.001, 1]
  heading_noise_per_turn: 0.1    # [0.001, 1]
  estimate_bias: true            # Learn heading drift, scale errors and the noise while driving.
  heading_drift_sigma: 0.03      # How large that drift may be, in radians a metre. [0, 1]
  max_jump: 2                    # A sample further from the last than max_jump + max_speed * elapsed time is [0.1, 100]
  max_speed: 5                   # a glitch or a restart, not motion. [0, 50]
  scan_fallback: true            # Take the motion from the scans while the odometry is absent, frozen or slipping.

# The mount applies to scans that do not state their own, by TF or in a log.
lidar:
  x: 0                   # [-10, 10]
  y: 0                   # [-10, 10]
  yaw: 0                 # [-6.3, 6.3]
  upside_down: false
  override_mount: false  # Use this mount even for scans that state another.
  min_range: 0.05        # [0, 10]
  max_range: 30          # [0.5, 200]
  delay: 0               # Seconds by which the scans' stamps are late, on the odometry's clock. [-10, 10]
  estimate_delay: true   # Refine that from the motion. With false it is fixed.
  max_delay: 0.5         # Scans that always arrive later than this may be on another clock. [0, 5]
  deskew: true           # Correct each beam for the motion during the sweep, where the scan has times.
  sweep_direction: 0     # 1 if beams are measured in the order of the list, -1 if in reverse, 0 to detect it. [-1, 1]

scan:
  scoring: states        # states: every state above the floor. samples: the paper's Floyd-Steinberg samples.
                         # mixed: samples while the pose fits, states otherwise.
  beams: 60              # Used to score the tensor. [8, 512]
  samples: 1000          # [10, 20000]
  sigma: 0.2             # Width of the likelihood field around walls. [0.02, 2]
  beam_weight: 0.1       # Scales each beam's log likelihood, since beams are not independent. [0.001, 1]
  update_distance: 0.25  # The tensor takes a scan after this much driving [0.01, 2]
  update_angle: 0.25     # or turning. The pose is refined by every scan. [0.01, 2]
  watched_tiles: 16      # Tiles of 16 x 16 cells searched in turn at each update while the fit is weak. [0, 1000000]

objects:
  detection_noise: 0.4  # Of a centroid within 20 m, and in proportion beyond. [0.01, 5]
  map_noise: 0.3        # [0.01, 5]
  gate: 1.5             # Detections this near are one object; one that goes twice as far is moving. [0.05, 10]
  min_detections: 6     # Before something counts as an object. [1, 100]
  size_ratio: 1.3       # Where both have a size, objects that differ by more are not the same. [1, 100]
  window: 25            # The newest objects, which are registered against the map. [8, 100]
  min_lead: 15          # The log likelihood ratio by which a fix must beat its best rival. [1, 100]
  sure_range: 12        # For --out-objects: an object this near, within pom.field_of_view, is detected. [0, 100]

# A 3D lidar in a point map.
cloud:
  min_range: 0.5          # Nearer points are the robot, or whoever carries the lidar. [0, 10]
  max_range: 100          # [2, 300]
  memory_budget_mb: 1024  # A map that needs more is matched in patches, which are made around the robot. [16, 64000]

# The built-in detector of poles, trunks, posts and reflectors.
detector:
  range: 20               # [1, 100]
  max_width: 0.7          # [0.02, 3]
  min_height: 1           # Of what a 3D lidar sees of a pole. [0.25, 6]
  reflector_intensity: 0  # The least, in the lidar's own unit. 0 is twice each scan's 90th percentile. [0, 1e9]

slam:
  voxel: 0.05           # Of the signed distance fields. It is kept in a saved map. [0.002, 0.5]
  stride: 4             # Depth is averaged over squares of this many pixels a side. [1, 16]
  max_depth: 6          # [0.2, 50]
  depth_noise: 0.0015   # Of a pixel at 1 m; it grows with the square of the depth. [0, 0.1]
  keypoints: 500        # In each frame. [0, 5000]
  window: 5             # Frames in the EM. [2, 20]
  iterations: 3         # Of the EM, for each frame. [1, 100]
  change_noise: 0.02    # Of the measured change of an object that stood still. [0.0005, 1]
  max_shift: 0.9        # An object that went further has vanished, and another appeared. [0.02, 10]
  min_consistency: 0.4  # Below this an object is removed, also by `localize --out-objects`. [0, 0.6]

dock:
  resolution: 0.01  # Of a taught outline: about the lidar's range noise. It is kept in the .dock file. [0.002, 0.1]
  max_range: 8      # Returns from further off are not used. [0.5, 50]
  scans: 30         # In the local cloud. [1, 200]
  max_shift: 0.5    # How far an object is looked for from its taught place, [0, 2]
  max_turn: 0.524   # and at what angles. [0, 3.2]
  handover: 3       # On a floor plan, relative localization starts this near an object. [0.2, 20]
  max_sigma: 0.05   # Of a relative pose that is `tracking`. [0.001, 1]

# Probabilistic object maps. The first three apply when a map is built or updated.
pom:
  range: 30              # How far the detector sees, [1, 100]
  field_of_view: 6.2832  # and how wide around the robot's x axis. What is in view and empty is free. [0.1, 6.3]
  remembered_drives: 20  # Where a drive looks, older samples lose one part in this many of their weight. [1, 100]
  heading_scale: 0.5     # The kernel's width in heading. [0.1, 10]
  noise: 5               # The variance of one look at a free cell, over the kernel's scale. [1, 1000]
  sample_fraction: 1     # Of the map's samples, which are used. [0.01, 1]
  detection_fraction: 1  # Of the objects seen, which are used. [0.01, 1]
  samples: 25            # Of each object's pose. [8, 500]
  window: 60             # Keyframes in the graph. [4, 500]
  min_evidence: 8        # Accepted, but not used: `trust.risk` decides when the map fits. [1, 100]
  cluster_gap: 0.5       # Labelled points further apart than this are of different objects. [0.02, 5]
  min_points: 6          # Of one object. [2, 10000]
  vehicle:               # A car's wheel odometry, as `vehicle` below. Its limits hold when this is the only map.
    position_noise: 0.06
    position_noise_per_turn: 0.3
    heading_noise_per_metre: 0.003
    heading_noise_per_turn: 0.04
    heading_drift_sigma: 0.0006
    max_speed: 50
    max_position_sigma: 3

# Add your own classes by name. One that is not listed has no rectangle, and otherwise a car's settings.
classes:
  car:
    length: 4.3             # The rectangle that labelled points are fitted with. [0, 50]
    width: 1.8              # [0, 50]
    heading_period: 3.1416  # Half a turn where front and back are confused; 0 for no heading. [0, 6.3]
    length_scale: 0.6       # The kernel's width: about a quarter of the spacing of places. [0.1, 10]
    fixed: false            # Whether it seldom changes, as a rack. In label images, a class's name is its number.
    moving: false           # Whether it moves while in view, as a person. SLAM then tracks its velocity.
  pallet:
    length: 1.2
    width: 0.8
    heading_period: 3.1416
    length_scale: 0.25
    fixed: false
    moving: false

# Visual or lidar odometry on a road. This noise is tried beside those of `odometry` and `pom.vehicle`, and the evidence
# picks among them. Without a floor plan or a camera, the two limits replace those under `odometry` and `trust`.
vehicle:
  position_noise: 0.1             # [0.001, 1]
  position_noise_per_turn: 0.6    # [0, 1]
  heading_noise_per_metre: 0.001  # [0.0001, 1]
  heading_noise_per_turn: 0.005   # [0.0001, 1]
  heading_drift_sigma: 0.0002     # [0, 1]
  max_speed: 50                   # [0, 100]
  max_position_sigma: 3           # [0.02, 50]

# Position fixes are of an antenna, which is here on the robot.
fixes:
  antenna_x: 0  # [-50, 50]
  antenna_y: 0  # [-50, 50]

# The promise. `tracking` means that the chance of the robot being further than `distance` from the
# pose is at most `risk`. Without a lidar, a distance of 1.5 is realistic.
trust:
  distance: 0              # 0 is 0.5 m on a floor plan, and follows the spacing of other maps. [0, 50]
  risk: 0.01               # The error bound is given at this risk too. [1e-6, 0.5]
  min_probability: 0.95    # Two further limits, on the best place's share of the belief [0.5, 0.9999]
  max_position_sigma: 0.4  # and on its standard deviation. Raise them with the risk and the distance. [0.02, 10]
