# RGB-D SLAM among small things, with the camera within about a metre of them.
version: 1
slam:
  voxel: 0.005
  stride: 2
  max_depth: 1.5
  change_noise: 0.002
  max_shift: 0.15
