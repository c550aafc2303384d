/* Processes that work together against one clock. They meet at two barriers, so that neither
 * setting up nor tearing down is timed. A member that dies fails the run, and none outlives it. */
#include "bench.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum { READ, WRITE };

/* A member writes a byte to `arrivals` and closes it, then waits for the end of `gate`. */
static struct barrier {
    int arrivals[2], gate[2];
} start, finish;

static void barrier_wait(struct barrier *barrier) {
    char byte = 0;
    if (write(barrier->arrivals[WRITE], &byte, 1) != 1) err(1, "barrier");
    close(barrier->arrivals[WRITE]);
    if (read(barrier->gate[READ], &byte, 1) != 0) err(1, "barrier");
}

/* Lets the members through once all have come, and gives the time at which they had. */
static int64_t barrier_lift(struct barrier *barrier, int size) {
    char byte;
    close(barrier->arrivals[WRITE]);
    for (int arrived = 0; arrived < size; arrived++)
        if (read(barrier->arrivals[READ], &byte, 1) != 1) errx(1, "%d processes failed", size - arrived);
    int64_t time = clock_ns();
    close(barrier->gate[WRITE]);
    close(barrier->gate[READ]);
    close(barrier->arrivals[READ]);
    return time;
}

void crew_start(void) { barrier_wait(&start); }

void crew_finish(void) { barrier_wait(&finish); }

int64_t crew_run(const struct load *load, int size, void (*member)(const struct load *, int)) {
    if (pipe(start.arrivals) || pipe(start.gate) || pipe(finish.arrivals) || pipe(finish.gate))
        err(1, "pipe");
    for (int index = 0; index < size; index++) {
        if (child_fork() == 0) {
            close(start.gate[WRITE]);
            close(finish.gate[WRITE]);
            member(load, index);
            exit(0);
        }
    }
    int64_t began = barrier_lift(&start, size);
    int64_t ended = barrier_lift(&finish, size);
    for (int status; wait(&status) != -1;) child_check(status);
    return ended - began;
}

pid_t child_fork(void) {
    pid_t child = fork();
    if (child == -1) err(1, "fork");
    if (child == 0) prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

void child_check(int status) {
    if (status != 0) errx(1, "a process failed with wait status %#x", status);
}

long share_of(long count, int parts, int index) { return count / parts + (index < count % parts); }
