// Prints this machine's memory bandwidth in bytes a second, and its f64 operations a second, on OMP_NUM_THREADS.
// Multiply-adds and additions alternate, since many processors have separate units for them. Each counts as one.
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

// As many independent chains as the registers hold, beside two constants.
#ifdef __AVX512F__
enum { LANES = 8, CHAINS = 24 };
#elif defined(__AVX__)
enum { LANES = 4, CHAINS = 14 };
#else
enum { LANES = 2, CHAINS = 14 };
#endif
typedef double vector __attribute__((vector_size(8 * LANES)));

int main(void) {
  const long length = 1 << 25, rounds = 20000000;
  double *old = malloc(8 * length), *now = malloc(8 * length), bandwidth = 0, peak = 0, sink = 0;
  for (int trial = 0; trial < 6; trial++) {
    double start = omp_get_wtime();
    // The leapfrog's traffic: two reads and one write for each node.
#pragma omp parallel for
    for (long i = 0; i < length; i++) {
      if (trial == 0) old[i] = now[i] = i;
      old[i] = 2 * now[i] - old[i];
    }
    double rate = 24 * length / (omp_get_wtime() - start);
    if (rate > bandwidth) bandwidth = rate;

    start = omp_get_wtime();
#pragma omp parallel reduction(+ : sink)
    {
      vector chains[CHAINS];
      for (int c = 0; c < CHAINS; c++) chains[c] = (vector){0} + now[c + trial];
      for (long i = 0; i < rounds; i++)
#pragma GCC unroll 24
        for (int c = 0; c < CHAINS; c++) chains[c] = c % 2 ? chains[c] + 0.5 : chains[c] * 0.999 + 0.5;
      for (int c = 0; c < CHAINS; c++)
        for (int lane = 0; lane < LANES; lane++) sink += chains[c][lane];
    }
    rate = 1.0 * LANES * CHAINS * rounds * omp_get_max_threads() / (omp_get_wtime() - start);
    if (rate > peak) peak = rate;
  }
  printf("%g %g %g\n", bandwidth, peak, sink + old[7]);
}
