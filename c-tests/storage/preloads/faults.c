/* Loaded into a test's server, to fail as the file "disk" in its working directory says. */

#include "../disk.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define REAL(function) ((typeof(&function))dlsym(RTLD_NEXT, #function))

static struct disk *shared;
static typeof(&clock_gettime) real_clock_gettime;

__attribute__((constructor)) static void share(void)
{
    int file = open("disk", O_RDWR | O_CLOEXEC);
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED)
        abort();
    close(file);
    real_clock_gettime = REAL(clock_gettime);
}

/* The fault that strikes this call, once any hang is over. */
static enum fault strike(enum call call, int file)
{
    enum fault fault = shared ? shared->fault : HEALTHY;
    if (fault == HEALTHY || !(shared->calls & call) || file <= STDERR_FILENO)
        return HEALTHY;
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof path - 1) < 0 || *path != '/' || !strstr(path, shared->part) ||
        shared->spared-- > 0)
        return HEALTHY;
    shared->strikes++;
    for (; fault == HANG; fault = shared->fault)
        usleep(5000);
    if (fault == KILL_BEFORE)
        kill(getpid(), SIGKILL);
    return fault;
}

static size_t portion(enum fault fault, size_t size)
{
    return fault == FAIL_WITH_EIO || fault == KILL_HALFWAY ? size / 2 : size;
}

static ssize_t outcome(enum fault fault, ssize_t result)
{
    if (fault == HEALTHY)
        return result;
    if (fault != FAIL_WITH_EIO)
        kill(getpid(), SIGKILL);
    errno = EIO;
    return -1;
}

ssize_t write(int file, const void *bytes, size_t size)
{
    enum fault fault = strike(WRITES, file);
    return outcome(fault, REAL(write)(file, bytes, portion(fault, size)));
}

ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t offset)
{
    enum fault fault = strike(WRITES, file);
    return outcome(fault, REAL(pwrite64)(file, bytes, portion(fault, size), offset));
}

ssize_t pread64(int file, void *bytes, size_t size, off64_t offset)
{
    enum fault fault = strike(READS, file);
    return outcome(fault, REAL(pread64)(file, bytes, size, offset));
}

int ftruncate64(int file, off64_t size)
{
    enum fault fault = strike(TRUNCATIONS, file);
    return (int)outcome(fault, fault == FAIL_WITH_EIO ? 0 : REAL(ftruncate64)(file, size));
}

int fdatasync(int file)
{
    enum fault fault = strike(SYNCS, file);
    return (int)outcome(fault, REAL(fdatasync)(file));
}

int fsync(int file)
{
    enum fault fault = strike(SYNCS, file);
    return (int)outcome(fault, REAL(fsync)(file));
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    int result = (real_clock_gettime ?: REAL(clock_gettime))(clock, time);
    if (shared && clock == CLOCK_REALTIME)
        time->tv_sec += shared->clock_step_seconds;
    return result;
}
