// The skeleton benchmarks in C with OpenMP. For each name on standard input it prints milliseconds and a checksum.
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIDE = 4096, N = SIDE * SIDE, THREADS = 2, ITERATIONS = 32 };
static float *restrict x, *restrict y, *restrict out;

static float dot(void) {
  float sum = 0;
#pragma omp parallel for simd reduction(+ : sum)
  for (int i = 0; i < N; i++) sum += x[i] * y[i];
  return sum;
}

static void saxpy(float a) {
#pragma omp parallel for simd
  for (int i = 0; i < N; i++) out[i] = a * x[i] + y[i];
}

// Two passes, as any parallel scan needs: OpenMP's own `inscan` is slower, as it goes through a temporary array.
static void scan(void) {
  float totals[THREADS];
#pragma omp parallel
  {
    int thread = omp_get_thread_num(), from = N / THREADS * thread, to = from + N / THREADS;
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = from; i < to; i++) sum += x[i];
    totals[thread] = sum;
#pragma omp barrier
    sum = 0;
    for (int before = 0; before < thread; before++) sum += totals[before];
#pragma omp simd reduction(inscan, + : sum)
    for (int i = from; i < to; i++) {
      sum += x[i];
#pragma omp scan inclusive(sum)
      out[i] = sum;
    }
  }
}

static void mandelbrot(void) {
#pragma omp parallel for schedule(dynamic, 16)
  for (int row = 0; row < SIDE; row++) {
    for (int col = 0; col < SIDE; col++) {
      float cx = col * (3.0f / SIDE) - 2, cy = row * (3.0f / SIDE) - 1.5f, re = 0, im = 0;
      int n = 0;
      for (; n < ITERATIONS && re * re + im * im <= 4; n++) {
        float next = re * re - im * im + cx;
        im = 2 * re * im + cy;
        re = next;
      }
      out[row * SIDE + col] = n;
    }
  }
}

// `centre` is added to the middle weight. Inlining makes every weight a constant.
static inline __attribute__((always_inline)) void blur_row(int row, float centre) {
  static const float binomial[5] = {1, 4, 6, 4, 1};
#pragma omp simd
  for (int col = 0; col < SIDE - 4; col++) {
    float sum = 0;
    for (int r = 0; r < 5; r++) {
      for (int c = 0; c < 5; c++) {
        sum += (binomial[r] * binomial[c] / 256 + (r == 2 && c == 2 ? centre : 0)) * x[(row + r) * SIDE + col + c];
      }
    }
    out[row * (SIDE - 4) + col] = sum;
  }
}

static void blur(void) {
#pragma omp parallel for
  for (int row = 0; row < SIDE - 4; row++) blur_row(row, 0);
}

static void filter(void) {
#pragma omp parallel for
  for (int row = 0; row < SIDE - 4; row++) blur_row(row, 1);
}

int main(void) {
  omp_set_num_threads(THREADS);
  x = malloc(N * sizeof(float)), y = malloc(N * sizeof(float)), out = malloc(N * sizeof(float));
  for (int i = 0; i < N; i++) x[i] = i % 7 - 3, y[i] = i % 5 - 2;
  for (char name[32]; scanf("%31s", name) == 1; fflush(stdout)) {
    double start = omp_get_wtime(), check = 0;
    int length = N;
    if (!strcmp(name, "dot")) out[0] = dot(), length = 1;
    if (!strcmp(name, "saxpy")) saxpy(2.5f);
    if (!strcmp(name, "scan")) scan();
    if (!strcmp(name, "mandelbrot")) mandelbrot();
    if (!strcmp(name, "blur")) blur(), length = (SIDE - 4) * (SIDE - 4);
    if (!strcmp(name, "filter")) filter(), length = (SIDE - 4) * (SIDE - 4);
    double ms = (omp_get_wtime() - start) * 1e3;
    for (int i = 0; i < length; i += 101) check += out[i] * out[i];
    printf("%f %f\n", ms, check);
  }
}
