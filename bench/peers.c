/* Clients of what a user might pick instead: rsyslog and NATS. The driver starts the servers.
 * Messages are numbered, so that the same checks hold as for safd. */
#include "bench.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

static bool file_ends_with(const char *path, const char *ending) {
    char tail[RECORD_SIZE];
    ssize_t size = strlen(ending);
    struct stat status;
    int file = open(path, O_RDONLY);
    if (file == -1) return false;
    bool found = fstat(file, &status) == 0 && pread(file, tail, size, status.st_size - size) == size &&
                 memcmp(tail, ending, size) == 0;
    close(file);
    return found;
}

/* Sends to rsyslog.sock until rsyslog.out has the last line. The driver checks the others. */
void peer_rsyslog(const struct load *load) {
    struct sockaddr_un address = {AF_UNIX, "rsyslog.sock"};
    int server = socket(AF_UNIX, SOCK_DGRAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof address)) err(1, "rsyslog.sock");
    char line[RECORD_SIZE];
    int64_t began = clock_ns();
    for (long number = 1; number <= load->count; number++) {
        int size = snprintf(line, sizeof line, "<14>bench: " OBJECT " " TEXT " %ld", number);
        if (write(server, line, size) != size) err(1, "rsyslog.sock");
    }
    snprintf(line, sizeof line, " %ld\n", load->count);
    for (int64_t sent = clock_ns(); !file_ends_with("rsyslog.out", line); usleep(500))
        if (clock_ns() - sent > PATIENCE_S * SA_TIME_ONE_SECOND) errx(1, "rsyslog lost the last line");
    report_rate(load, clock_ns() - began);
}

#define PUBLISH "PUB bench 200\r\n"
#define MESSAGE "MSG bench 1 200\r\n"

/* A message as the protocol has it, after its first line. */
struct payload {
    char number[sizeof(long)], padding[RECORD_SIZE - sizeof(long)], end[2];
};

static void nats_await(FILE *server, const char *wanted) {
    char line[4096];
    while (fgets(line, sizeof line, server)) {
        if (strcmp(line, wanted) == 0) return;
        if (strcmp(line, "PING\r\n") == 0) dprintf(fileno(server), "PONG\r\n");
        else if (strncmp(line, "INFO ", 5) != 0) errx(1, "nats-server said %s", line);
    }
    errx(1, "nats-server hung up or fell silent");
}

/* Connects on loopback, and returns once the server has taken the commands. */
static FILE *nats_connect(const char *port, const char *commands) {
    static char buffer[1 << 16];
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(atoi(port)), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct timeval patience = {.tv_sec = PATIENCE_S};
    int descriptor = socket(AF_INET, SOCK_STREAM, 0);
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) ||
        connect(descriptor, (struct sockaddr *)&address, sizeof address))
        err(1, "nats-server");
    FILE *server = fdopen(descriptor, "r");
    if (!server || setvbuf(server, buffer, _IOFBF, sizeof buffer)) err(1, "fdopen");
    dprintf(descriptor, "CONNECT {\"verbose\":false}\r\n%sPING\r\n", commands);
    nats_await(server, "PONG\r\n");
    return server;
}

static void nats_publish(const struct load *load) {
    struct frame {
        char command[sizeof PUBLISH - 1];
        struct payload payload;
    } *frames = zeroed(load->count, sizeof *frames);
    for (long number = 0; number < load->count; number++) {
        memcpy(frames[number].command, PUBLISH, sizeof frames->command);
        memcpy(frames[number].payload.number, &number, sizeof number);
        memcpy(frames[number].payload.end, "\r\n", 2);
    }
    int server = fileno(nats_connect(load->arguments[0], ""));
    crew_start();
    for (char *next = (char *)frames, *end = (char *)(frames + load->count); next < end;) {
        ssize_t size = write(server, next, end - next);
        if (size == -1) err(1, "nats-server");
        next += size;
    }
    crew_finish();
    free(frames);
}

static void nats_subscribe(const struct load *load) {
    FILE *server = nats_connect(load->arguments[0], "SUB bench 1\r\n");
    crew_start();
    for (long number = 0; number < load->count; number++) {
        struct payload payload;
        nats_await(server, MESSAGE);
        if (fread(&payload, sizeof payload, 1, server) != 1 || memcmp(payload.number, &number, sizeof number))
            errx(1, "nats-server did not deliver message %ld in its turn", number);
    }
    crew_finish();
}

static void nats_member(const struct load *load, int index) {
    if (index == 0) nats_publish(load);
    else nats_subscribe(load);
}

void peer_nats(const struct load *load) {
    if (!load->arguments[0]) errx(1, "nats needs a port");
    report_rate(load, crew_run(load, 2, nats_member));
}
