/* The workloads by name. `workload NAME COUNT [ARGUMENT...]` runs one of them once, with the
 * current directory for its files. `run`, beside this file, starts the servers and repeats. */
#include "bench.h"

enum { PAUSE_US = 500 };

static const struct {
    workload *run;
    struct load load;
} workloads[] = {
    {floor_append, {.name = "floor_append"}},
    {floor_round_trip, {.name = "floor_round_trip"}},
    {floor_round_trip, {.name = "floor_rested", .pause_us = PAUSE_US}},

    {ntf_deliver, {.name = "ntf_deliver", .producers = 1, .subscribers = 1}},
    {ntf_deliver, {.name = "ntf_fanout", .producers = 1, .subscribers = 10}},
    {ntf_deliver, {.name = "ntf_filters", .producers = 1, .subscribers = 1, .idle = 1000}},
    {ntf_deliver, {.name = "ntf_distinct", .producers = 1, .subscribers = 1, .distinct = true}},
    {ntf_deliver, {.name = "ntf_latency", .producers = 1, .subscribers = 1, .pause_us = PAUSE_US, .latency = true}},
    {ntf_read, {.name = "ntf_read"}},
    {log_write, {.name = "log_write", .producers = 1, .streams = 1, .window = 1024}},
    {log_write, {.name = "log_latency", .producers = 1, .streams = 1, .window = 1, .latency = true}},

    {peer_rsyslog, {.name = "rsyslog"}},
    {peer_nats, {.name = "nats"}},

    {server_idle, {.name = "idle"}},
    {server_heap, {.name = "heap", .producers = 1, .subscribers = 10, .distinct = true, .streams = 1, .window = 1024}},
    {ntf_session, {.name = "session"}},
    {server_ready, {.name = "ready_empty"}},

    {ntf_deliver, {.name = "scale_clients", .producers = 1000, .subscribers = 1}},
    {ntf_deliver, {.name = "scale_filters", .producers = 1, .subscribers = 1, .idle = 10000}},
    {log_write, {.name = "scale_streams", .producers = 1, .streams = 64, .window = 1024}},

    {ntf_fill, {.name = "stored_fill"}},
    {ntf_read_stored, {.name = "stored_read"}},
    {ntf_deliver, {.name = "stored_deliver", .producers = 1, .subscribers = 1}},
    {server_ready, {.name = "stored_ready"}},

    {ntf_deliver, {.name = "cluster_deliver", .producers = 1, .subscribers = 1, .remote = true}},
    {ntf_deliver, {.name = "cluster_synced", .producers = 1, .subscribers = 1, .remote = true}},
    {ntf_deliver, {.name = "cluster_latency", .producers = 1, .subscribers = 1, .pause_us = PAUSE_US, .remote = true,
                   .latency = true}},
    {ntf_resume, {.name = "cluster_killed"}},
    {ntf_resume, {.name = "cluster_frozen"}},

    {ntf_deliver, {.name = "sync_deliver_1", .producers = 1, .subscribers = 1}},
    {ntf_deliver, {.name = "sync_deliver_16", .producers = 16, .subscribers = 1}},
    {log_write, {.name = "sync_write_1", .producers = 1, .streams = 1, .window = 1}},
    {log_write, {.name = "sync_write_16", .producers = 16, .streams = 1, .window = 1}},
};

int main(int argc, char **argv) {
    if (argc < 3) errx(2, "usage: workload NAME COUNT [ARGUMENT...]");
    for (size_t n = 0; n < sizeof workloads / sizeof workloads[0]; n++) {
        struct load load = workloads[n].load;
        if (strcmp(load.name, argv[1]) != 0) continue;
        char *rest;
        load.count = strtol(argv[2], &rest, 10);
        load.arguments = argv + 3;
        if (*rest || load.count < 1) errx(2, "the count \"%s\" is not a positive number", argv[2]);
        workloads[n].run(&load);
        return 0;
    }
    errx(2, "there is no workload \"%s\"", argv[1]);
}
