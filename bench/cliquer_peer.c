#include "bench/cliquer_peer.h"

#include <cliquer/cliquer.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/// Cliquer asks this after each vertex of its outer loop.
static boolean before_deadline(int level, int i, int n, int max, double cpu, double real, clique_options* options) {
  return now() < *(const double*)options->user_data;
}

int run_cliquer(const unsigned* bits, int vertices, int row_words, double* seconds) {
  graph_t* graph = graph_new(vertices);
  for (int a = 0; a < vertices; ++a) {
    for (int word = 0; word < row_words; ++word) {
      for (unsigned left = bits[(size_t)a * row_words + word]; left != 0; left &= left - 1) {
        const int b = 32 * word + __builtin_ctz(left);
        SET_ADD_ELEMENT(graph->edges[a], b);
      }
    }
  }
  const double start = now();
  double deadline = start + *seconds;
  clique_options options = *clique_default_options;
  options.time_function = before_deadline;
  options.user_data = &deadline;
  const int size = clique_unweighted_max_weight(graph, &options);
  *seconds = now() - start;
  graph_free(graph);
  return size;
}
