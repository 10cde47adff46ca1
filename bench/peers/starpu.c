/* StarPU's side of the overhead benchmarks: starpu WORK COUNT [MICROSECONDS]. Prints microseconds per task. */
#include <starpu.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static double length_us;

static double now_us(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec * 1e6 + t.tv_nsec / 1e3;
}

#define CELL(i) (*(uint32_t *)STARPU_VARIABLE_GET_PTR(buffers[i]))

static void nothing(void *buffers[], void *arg) { (void)buffers, (void)arg; }

static void increment(void *buffers[], void *arg) { (void)arg, CELL(0)++; }

static void blend(void *buffers[], void *arg) {
  (void)arg;
  for (double end = now_us() + length_us; now_us() < end;) {}
  CELL(2) = CELL(0) * 31 + CELL(1) + 1;
}

static struct starpu_codelet nothing_cl = {.cpu_funcs = {nothing}, .nbuffers = 0};
static struct starpu_codelet increment_cl = {.cpu_funcs = {increment}, .nbuffers = 1, .modes = {STARPU_RW}};
static struct starpu_codelet blend_cl = {.cpu_funcs = {blend}, .nbuffers = 3, .modes = {STARPU_R, STARPU_R, STARPU_W}};

static void submit(struct starpu_codelet *cl, starpu_data_handle_t *handles, int synchronous) {
  struct starpu_task *task = starpu_task_create();
  task->cl = cl;
  task->synchronous = synchronous;
  for (int i = 0; i < cl->nbuffers; i++) task->handles[i] = handles[i];
  if (starpu_task_submit(task) != 0) exit(1);
}

/* Submits `count` tasks, and waits for them. A graph's edges come on standard input, as three cells for each task. */
static double measure(const char *work, int count, starpu_data_handle_t *cells, int (*edges)[3]) {
  int empty = !strcmp(work, "independent"), chain = !strcmp(work, "chain"), awaited = !strcmp(work, "await");
  double start = now_us();
  for (int i = 0; i < count; i++) {
    if (empty || awaited) submit(&nothing_cl, NULL, awaited);
    else if (chain) submit(&increment_cl, cells, 0);
    else submit(&blend_cl, (starpu_data_handle_t[]){cells[edges[i][0]], cells[edges[i][1]], cells[edges[i][2]]}, 0);
  }
  starpu_task_wait_for_all();
  return (now_us() - start) / count;
}

int main(int argc, char **argv) {
  enum { CELLS = 64, LINE = 32 };
  static uint32_t values[CELLS * LINE];
  starpu_data_handle_t cells[CELLS];
  if (argc < 3 || starpu_init(NULL) != 0) return 1;
  int count = atoi(argv[2]);
  length_us = argc > 3 ? atof(argv[3]) : 0;
  int(*edges)[3] = calloc(count, sizeof *edges);
  if (!strcmp(argv[1], "graph") && fread(edges, sizeof *edges, count, stdin) != (size_t)count) return 1;
  for (int i = 0; i < CELLS; i++) {
    starpu_variable_data_register(&cells[i], STARPU_MAIN_RAM, (uintptr_t)&values[i * LINE], sizeof(uint32_t));
  }
  /* The first pass warms up. The checksum covers both. */
  measure(argv[1], count, cells, edges);
  double us = measure(argv[1], count, cells, edges);
  uint32_t checksum = 0;
  for (int i = 0; i < CELLS; i++) {
    starpu_data_unregister(cells[i]);
    checksum += values[i * LINE];
  }
  printf("%f %u\n", us, checksum);
  starpu_shutdown();
  return 0;
}
