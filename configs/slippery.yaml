# For skid steering, tracks, mecanum wheels or a wet floor, where odometry is poor in turns and sideways.
version: 1
odometry:
  along_noise: 0.15
  across_noise: 0.15
  position_noise_per_turn: 0.15
  heading_noise_per_metre: 0.1
  heading_noise_per_turn: 0.3
scan:
  update_distance: 0.15
  update_angle: 0.15
