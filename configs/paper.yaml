# The belief filter as the belief-tensor paper describes it: a dense tensor, and scans scored at Floyd-Steinberg samples.
# It is slower than the default, and recovers from a kidnap only by chance.
version: 1
belief:
  exact: true
scan:
  scoring: samples
odometry:
  estimate_bias: false
