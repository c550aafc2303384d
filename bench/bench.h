/* What the files of the benchmark share. A workload prints lines of "NAME VALUE", and ends the
 * process with status 1 if a call fails or an item is lost, doubled or out of order. */
#ifndef BENCH_H
#define BENCH_H

#include <err.h>
#include <saAis.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TEXT "link eth0 lost carrier on port 7, 3 retries failed"
#define OBJECT "safComp=bench,safSu=1,safSg=1,safApp=bench"

enum { RECORD_SIZE = 200, PATIENCE_S = 60 };

/* The shape of a workload. Each workload reads only the fields that mean something to it. */
struct load {
    const char *name;  /* what the figures are called */
    long count;        /* items, from all producers together */
    char **arguments;  /* the rest of the command line */
    int producers;     /* processes */
    int subscribers;   /* processes */
    int idle;          /* subscriptions that match nothing, per subscriber */
    int streams;       /* log streams, which a producer takes in turn */
    int window;        /* unacknowledged writes per producer */
    int pause_us;      /* the rest before each item, in which the cores fall idle */
    bool remote;       /* subscribers use the socket that is the first argument */
    bool distinct;     /* each alarm has an object of its own, and so is a new active alarm */
    bool latency;      /* time each item, not the whole */
};

typedef void workload(const struct load *);
workload floor_append, floor_round_trip;                   /* floor.c */
workload ntf_deliver, ntf_fill, ntf_read, ntf_read_stored; /* ntf.c */
workload ntf_session, ntf_resume;                          /* ntf.c */
workload log_write;                                        /* log.c */
workload peer_rsyslog, peer_nats;                          /* peers.c */
workload server_idle, server_heap, server_ready;           /* server.c */

/* ntf.c: subscribes, sends itself one alarm and receives it. The session stays open. */
void ntf_exchange_one(void);

/* figure.c. Times are in nanoseconds. */
int64_t clock_ns(void);
void *zeroed(size_t count, size_t size);
void report(const char *name, const char *suffix, double value);
void report_rate(const struct load *, int64_t elapsed);
void report_delays(const char *name, const char *suffix, int64_t *delays, long count);

/* call.c */
SaNameT name_from(const char *text);
void await_input(int descriptor);
bool must_repeat(SaAisErrorT result, int64_t *deadline, const char *call);

/* Makes a call, again while it says TRY_AGAIN. Any other error is fatal. */
#define MUST(call) for (int64_t deadline_ = 0; must_repeat((call), &deadline_, #call);)

/* crew.c. Runs `member` in `size` processes. Each calls crew_start when it is set up and
 * crew_finish when its work is done. Gives the time from the last start to the last finish. */
int64_t crew_run(const struct load *, int size, void (*member)(const struct load *, int index));
void crew_start(void);
void crew_finish(void);
pid_t child_fork(void);
void child_check(int status);
long share_of(long count, int parts, int index);

#endif
