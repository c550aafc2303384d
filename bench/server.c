/* The server as a process: its memory, its wake-ups and its start. The first two are read from
 * /proc, and the server is the parent of this process, as it is under `safd run`. */
#include "bench.h"

#include <glob.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>

/* Long enough for the sync that follows the last item. */
enum { SETTLE_S = 2 };

/* The sum of a field over the status files that match a pattern under /proc/PID. */
static long status_sum(pid_t process, const char *files, const char *field) {
    char pattern[64], line[256];
    glob_t paths;
    long sum = 0;
    bool found = false;
    snprintf(pattern, sizeof pattern, "/proc/%d/%s", process, files);
    if (glob(pattern, 0, NULL, &paths)) errx(1, "cannot read %s", pattern);
    for (char **path = paths.gl_pathv; *path; path++) {
        FILE *status = fopen(*path, "r");
        if (!status) continue; /* the thread has ended */
        while (fgets(line, sizeof line, status)) {
            const char *match = strstr(line, field);
            if (!match) continue;
            sum += atol(match + strlen(field));
            found = true;
        }
        fclose(status);
    }
    globfree(&paths);
    if (!found) errx(1, "no %s in %s", field, pattern);
    return sum;
}

/* Voluntary and involuntary ones, of all threads. */
static long switches(pid_t process) { return status_sum(process, "task/*/status", "ctxt_switches:"); }

static double processor_ms(pid_t process) {
    clockid_t clock;
    struct timespec time;
    if (clock_getcpuclockid(process, &clock) || clock_gettime(clock, &time)) errx(1, "no clock for %d", process);
    return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

/* Watches the server and one subscriber for `count` seconds, after one alarm. Processor time is
 * taken too, because a busy wait need not switch at all. */
void server_idle(const struct load *load) {
    int ready[2];
    char byte = 0;
    if (pipe(ready)) err(1, "pipe");
    pid_t server = getppid(), client = child_fork();
    if (client == 0) {
        ntf_exchange_one();
        if (write(ready[1], &byte, 1) != 1) err(1, "pipe");
        for (;;) pause();
    }
    close(ready[1]);
    if (read(ready[0], &byte, 1) != 1) errx(1, "the subscriber failed");
    sleep(SETTLE_S);
    long of_server = switches(server), of_client = switches(client);
    double busy = processor_ms(server) + processor_ms(client);
    sleep(load->count);
    /* A thread that ends takes its switches with it, so a fall is activity as well. */
    report(load->name, "_server_wakeups", labs(switches(server) - of_server));
    report(load->name, "_client_wakeups", labs(switches(client) - of_client));
    report(load->name, "_processor", processor_ms(server) + processor_ms(client) - busy);
    report(load->name, "_resident", status_sum(server, "status", "VmRSS:") / 1024.0);
    kill(client, SIGKILL);
    waitpid(client, NULL, 0);
}

/* Samples the server's anonymous memory while alarms and log records flow at once. */
void server_heap(const struct load *load) {
    workload *const works[] = {ntf_deliver, log_write};
    int running = 0;
    for (; running < 2; running++) {
        if (child_fork() == 0) {
            if (!freopen("/dev/null", "w", stdout)) err(1, "/dev/null");
            works[running](load);
            exit(0);
        }
    }
    long peak = 0;
    for (int status; running > 0; usleep(2000)) {
        long now = status_sum(getppid(), "status", "RssAnon:");
        if (now > peak) peak = now;
        if (waitpid(-1, &status, WNOHANG) > 0) {
            child_check(status);
            running--;
        }
    }
    report(load->name, "", peak / 1024.0);
}

/* Starts the server that the arguments name, times it until it says "ready", and kills it. */
void server_ready(const struct load *load) {
    int messages[2];
    if (!load->arguments[0]) errx(1, "ready needs a command");
    if (pipe(messages)) err(1, "pipe");
    int64_t began = clock_ns();
    pid_t server = child_fork();
    if (server == 0) {
        dup2(messages[1], STDERR_FILENO);
        execvp(load->arguments[0], load->arguments);
        err(1, "%s", load->arguments[0]);
    }
    close(messages[1]);
    FILE *log = fdopen(messages[0], "r");
    if (!log) err(1, "fdopen");
    char line[1024] = "";
    while (!strstr(line, " ready"))
        if (!fgets(line, sizeof line, log)) errx(1, "the server did not start: %s", line);
    report(load->name, "", (clock_ns() - began) / 1e6);
    kill(server, SIGKILL);
    waitpid(server, NULL, 0);
}
