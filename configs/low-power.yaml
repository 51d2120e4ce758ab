# For a small board, or one that is busy with other work. The tensor has an eighth of the states. Poses are as accurate,
# since they are refined on the full map; telling similar places apart can take a little longer.
version: 1
belief:
  cell_size: 0.2
  headings: 64
  memory_budget_mb: 256
scan:
  sigma: 0.3
  beams: 40
