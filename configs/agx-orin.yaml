# Jetson AGX Orin, whose 32 or 64 GB are shared with the CPU. Chosen from the data sheet, not measured on a board:
# check with `cairn bench --config agx-orin.yaml --map map.yaml`.
version: 1
belief:
  memory_budget_mb: 6144
scan:
  watched_tiles: 64
