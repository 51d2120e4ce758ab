version: 1
x: 32.0000
y: 7.0000
yaw: -1.0000
