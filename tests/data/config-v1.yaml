# A configuration as version 1 of the format has it. Every later release must open this file unchanged.
version: 1
belief: {cell_size: 0.15, headings: 64, floor: 1e-7, exact: false, robot_radius: 0.2, memory_budget_mb: 256}
odometry:
  along_noise: 0.2
  across_noise: 0.1
  position_noise_per_turn: 0.1
  heading_noise_per_metre: 0.1
  heading_noise_per_turn: 0.2
  estimate_bias: false
  heading_drift_sigma: 0.01
  max_jump: 1
  max_speed: 2
lidar: {x: 0.3, y: -0.1, yaw: 1.5, upside_down: true, min_range: 0.1, max_range: 12, max_delay: 1}
scan:
  scoring: mixed
  beams: 40
  samples: 500
  sigma: 0.3
  beam_weight: 0.15
  update_distance: 0.2
  update_angle: 0.2
  watched_tiles: 8
objects: {detection_noise: 0.2, map_noise: 0.1, gate: 1, min_detections: 3, size_ratio: 2, window: 30, min_lead: 20}
vehicle:
  position_noise: 0.05
  position_noise_per_turn: 0.3
  heading_noise_per_metre: 0.01
  heading_noise_per_turn: 0.02
  heading_drift_sigma: 0.001
  max_speed: 20
  max_position_sigma: 2
trust: {min_probability: 0.99, max_position_sigma: 0.3}
