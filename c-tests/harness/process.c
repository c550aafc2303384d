/* Other processes, and what /proc says of any process. */

#include "harness.h"

#include <dirent.h>
#include <errno.h>
#include <glob.h>
#include <malloc.h>
#include <poll.h>
#include <pthread.h>
#include <sys/wait.h>
#include <time.h>

static long long clock_ms(clockid_t clock)
{
    struct timespec time;
    CHECK_EQ(clock_gettime(clock, &time), 0);
    return time.tv_sec * 1000LL + time.tv_nsec / 1000000;
}

long long now_ms(void)
{
    return clock_ms(CLOCK_MONOTONIC);
}

long long cpu_ms(pid_t process)
{
    clockid_t clock;
    CHECK_EQ(clock_getcpuclockid(process, &clock), 0);
    return clock_ms(clock);
}

static int exit_status(int wait_status)
{
    return WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 128 + WTERMSIG(wait_status);
}

int shell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int status = system(text_from(format, arguments));
    va_end(arguments);
    CHECK(status != -1);
    return exit_status(status);
}

char *shell_output(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from(format, arguments), *path = text("shell-%d.out", gettid());
    va_end(arguments);
    int status = shell("exec >%s; %s", path, command);
    if (status != 0)
        FAIL("`%s` ended with status %d", command, status);
    return file_read(path, NULL);
}

#ifdef __SANITIZE_ADDRESS__
static bool other_threads_sleep(void)
{
    glob_t threads;
    CHECK_EQ(glob("/proc/self/task/*/stat", 0, NULL, &threads), 0);
    size_t awake = 0;
    for (size_t i = 0; i < threads.gl_pathc; i++) {
        FILE *file = fopen(threads.gl_pathv[i], "re");
        char state = 'S';
        if (file && fscanf(file, "%*d (%*[^)]) %c", &state) == 1)
            awake += state != 'S';
        if (file)
            fclose(file);
    }
    globfree(&threads);
    return awake == 1;
}

static void await_quiet_threads(void)
{
    WAIT_UNTIL(other_threads_sleep());
}

/* Unlike the C library's allocator, GCC's AddressSanitizer does not hold its locks over a fork, so
 * a child hangs if another thread was allocating: a library's thread that has just begun, say. */
__attribute__((constructor)) static void fork_only_when_quiet(void)
{
    pthread_atfork(await_quiet_threads, NULL, NULL);
}
#endif

pid_t child_start(void (*body)(void))
{
    fflush(NULL);
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        body();
        fflush(NULL);
        _exit(0);
    }
    return child;
}

int child_wait(pid_t child)
{
    int status;
    CHECK_EQ(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)), child);
    return exit_status(status);
}

void child_await_stop(pid_t child)
{
    int status;
    CHECK_EQ(TEMP_FAILURE_RETRY(waitpid(child, &status, WUNTRACED)), child);
    CHECK(WIFSTOPPED(status));
}

int child_finish(pid_t child)
{
    CHECK_EQ(kill(child, SIGCONT), 0);
    return child_wait(child);
}

bool readable(SaSelectionObjectT descriptor, int timeout_ms)
{
    struct pollfd entry = {.fd = (int)descriptor, .events = POLLIN};
    CHECK(TEMP_FAILURE_RETRY(poll(&entry, 1, timeout_ms)) >= 0);
    CHECK(!(entry.revents & POLLNVAL));
    return entry.revents & POLLIN;
}

static size_t entry_count(pid_t process, const char *name)
{
    DIR *directory = opendir(text("/proc/%d/%s", process, name));
    CHECK(directory);
    size_t count = 0;
    for (struct dirent *entry; (entry = readdir(directory));)
        count += entry->d_name[0] != '.';
    closedir(directory);
    return count;
}

size_t descriptor_count(pid_t process)
{
    return entry_count(process, "fd");
}

size_t thread_count(pid_t process)
{
    return entry_count(process, "task");
}

size_t status_bytes(pid_t process, const char *label)
{
    const char *line = strstr(file_read(text("/proc/%d/status", process), NULL), label);
    size_t kib;
    CHECK(line && sscanf(line + strlen(label), "%zu", &kib) == 1);
    return kib * 1024;
}

size_t resident_bytes(pid_t process)
{
    return status_bytes(process, "RssAnon:");
}

size_t heap_bytes(void)
{
#ifdef __SANITIZE_ADDRESS__
    extern size_t __sanitizer_get_current_allocated_bytes(void);
    return __sanitizer_get_current_allocated_bytes();
#else
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
#endif
}
