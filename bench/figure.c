/* The clock, and the printing of figures: rates per second, delays in microseconds. */
#include "bench.h"

#include <time.h>

int64_t clock_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * SA_TIME_ONE_SECOND + time.tv_nsec;
}

void *zeroed(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) err(1, "calloc");
    return memory;
}

void report(const char *name, const char *suffix, double value) {
    dprintf(STDOUT_FILENO, "%s%s %.3f\n", name, suffix, value);
}

void report_rate(const struct load *load, int64_t elapsed) {
    report(load->name, "", load->count / (elapsed / 1e9));
}

static int compare_delays(const void *left, const void *right) {
    const int64_t *a = left, *b = right;
    return *a < *b ? -1 : *a != *b;
}

void report_delays(const char *name, const char *suffix, int64_t *delays, long count) {
    char label[128];
    snprintf(label, sizeof label, "%s%s", name, suffix);
    qsort(delays, count, sizeof delays[0], compare_delays);
    report(label, "_p50", delays[count / 2] / 1e3);
    report(label, "_p99", delays[count * 99 / 100] / 1e3);
}
