"""Finds the robot of a CARMEN log on a floor plan, and prints where it ends: replay.py map.yaml drive.log"""

import sys

import cairn

localizer = cairn.Localizer(cairn.FloorPlan.read(sys.argv[1]))
for record in cairn.read_log(sys.argv[2]):
    localizer.add(record)
estimate = localizer.estimate()
if estimate.pose is not None:
    print(estimate.state, *estimate.pose)
