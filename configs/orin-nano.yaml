# Jetson Orin Nano, whose 4 or 8 GB are shared with the CPU. Chosen from the data sheet, not measured on a board:
# check with `cairn bench --config orin-nano.yaml --map map.yaml`.
version: 1
belief:
  memory_budget_mb: 768
scan:
  watched_tiles: 16
