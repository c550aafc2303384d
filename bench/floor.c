/* The floors: what the machine does with 200 bytes when no service is in the way. */
#include "bench.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/socket.h>

static char record[RECORD_SIZE];
static int sockets[2];

static void put(int descriptor) {
    if (write(descriptor, record, sizeof record) != RECORD_SIZE) err(1, "write");
}

static void get(int descriptor) {
    if (read(descriptor, record, sizeof record) != RECORD_SIZE) errx(1, "the echo broke off");
}

void floor_append(const struct load *load) {
    int file = open("floor", O_WRONLY | O_CREAT | O_EXCL, 0600);
    if (file == -1 || unlink("floor")) err(1, "floor");
    int64_t began = clock_ns();
    for (long left = load->count; left > 0; left--) put(file);
    report_rate(load, clock_ns() - began);
}

/* Keeps this process on one core: the nth of those that it may use. */
static void pin(int nth) {
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores)) err(1, "sched_getaffinity");
    if (CPU_COUNT(&cores) <= nth) errx(1, "the round trip needs two cores");
    for (int core = 0, seen = 0; core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, &cores) && seen++ != nth) CPU_CLR(core, &cores);
    if (sched_setaffinity(0, sizeof cores, &cores)) err(1, "sched_setaffinity");
}

static void echo_member(const struct load *load, int side) {
    int64_t *delays = zeroed(load->count, sizeof *delays);
    pin(side);
    crew_start();
    for (long trip = 0; trip < load->count; trip++) {
        if (side == 0) {
            if (load->pause_us) usleep(load->pause_us);
            int64_t began = clock_ns();
            put(sockets[0]);
            get(sockets[0]);
            delays[trip] = clock_ns() - began;
        } else {
            get(sockets[1]);
            put(sockets[1]);
        }
    }
    crew_finish();
    if (side == 0) report_delays(load->name, "", delays, load->count);
    free(delays);
}

void floor_round_trip(const struct load *load) {
    if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, sockets)) err(1, "socketpair");
    crew_run(load, 2, echo_member);
}
