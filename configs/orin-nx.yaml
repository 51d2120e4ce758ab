# Jetson Orin NX, whose 8 or 16 GB are shared with the CPU. Chosen from the data sheet, not measured on a board:
# check with `cairn bench --config orin-nx.yaml --map map.yaml`.
version: 1
belief:
  memory_budget_mb: 2048
scan:
  watched_tiles: 32
