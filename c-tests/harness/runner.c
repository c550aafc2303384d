/* The main program of every suite: `suite PREFIX PATTERN` runs the matching tests, a few at once.
 *
 * A test is a forked process that leads a process group, so killing the group removes all that the
 * test started. Each test is reported on one line that starts with ok, FAILED or SKIPPED; all other
 * output is indented. The status is 0 if every test was run and reported, whatever the results. */

#include "harness.h"

#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <limits.h>
#include <regex.h>
#include <sys/wait.h>

enum { MAX_TESTS = 1024, MAX_JOBS = 64, TIMEOUT_MS = 90000, SHOWN_BYTES = 8000, SKIP_STATUS = 77 };

struct test {
    const char *name;
    void (*body)(void);
    const char *toml;
};

struct job {
    const struct test *test; /* NULL while the slot is free */
    pid_t pid;
    long long started;
    char *directory;
};

static struct test tests[MAX_TESTS];
static size_t test_count;
static struct job jobs[MAX_JOBS];
static const struct test *current;
static const char *prefix, *current_directory;
static sigset_t original_mask;

void test_register(const char *file, const char *name, void (*body)(void), const char *toml)
{
    if (test_count == MAX_TESTS)
        errx(2, "more than %d tests", MAX_TESTS);
    int stem = (int)(strlen(file) - strlen(".c"));
    tests[test_count++] = (struct test){text("%.*s/%s", stem, file, name), body, toml};
}

void test_skip(const char *reason)
{
    const char *ci = getenv("CI");
    fprintf(stderr, "cannot run here: %s\n", reason);
    _exit(ci && strcmp(ci, "true") == 0 ? 1 : SKIP_STATUS);
}

void test_note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    FILE *notes = fopen("note", "ae");
    CHECK(notes && fprintf(notes, "%s\n", text_from(format, arguments)) > 0 && fclose(notes) == 0);
    va_end(arguments);
}

const char *test_name(void)
{
    return current->name;
}

const char *test_directory(void)
{
    return current_directory;
}

const char *test_prefix(void)
{
    return prefix;
}

static _Noreturn void run_test(const struct test *test, const char *directory)
{
    sigprocmask(SIG_SETMASK, &original_mask, NULL);
    current = test;
    current_directory = directory;
    CHECK_EQ(chdir(directory), 0);
    int input = open("/dev/null", O_RDONLY);
    int output = open("test.out", O_WRONLY | O_CREAT | O_APPEND, 0600);
    CHECK(dup2(input, 0) == 0 && dup2(output, 1) == 1 && dup2(output, 2) == 2);
    close(input);
    close(output);
    server_select(0);
    if (in_cluster())
        server_join(nats_start((unsigned)atoi(getenv("CLUSTER"))));

    if (test->toml) {
        if (*test->toml)
            server_configure("%s", test->toml);
        server_start();
    }
    test->body();
    if (server_pid()) {
        server_resume();
        server_stop();
    }
    CHECK(!strstr(server_log(), "panicked"));
    exit(0);
}

static void start(struct job *job, const struct test *test)
{
    char *directory = text("%s/saf-test-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    if (!mkdtemp(directory))
        err(2, "%s", directory);
    fflush(stdout);
    pid_t pid = fork();
    if (pid < 0)
        err(2, "fork");
    setpgid(pid, 0); /* in both processes, so that neither can get ahead of it */
    if (pid == 0)
        run_test(test, directory);
    *job = (struct job){test, pid, now_ms(), directory};
}

static void show(const struct job *job, const char *file)
{
    const char *path = text("%s/%s", job->directory, file);
    if (access(path, R_OK) != 0)
        return;
    size_t size;
    char *rest = file_read(path, &size);
    if (size > SHOWN_BYTES) {
        printf("    %s: (%zu bytes left out)\n", file, size - SHOWN_BYTES);
        rest += size - SHOWN_BYTES;
    }
    for (char *line; (line = strsep(&rest, "\n"));)
        if (*line)
            printf("    %s: %s\n", file, line);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    if (remove(path) != 0)
        warn("cannot remove %s", path);
    return 0;
}

/* Ends the job's processes, reports it and frees its slot. `trouble` is why it was cut short. */
static void finish(struct job *job, const char *trouble)
{
    kill(-job->pid, SIGKILL);
    int status = child_wait(job->pid);
    double seconds = (double)(now_ms() - job->started) / 1000;
    const char *verdict = status == 0 ? "ok" : status == SKIP_STATUS ? "SKIPPED" : "FAILED";
    printf("%s %s (%.1f s)\n", verdict, job->test->name, seconds);
    show(job, "note");
    if (status != 0) {
        if (status > 128)
            printf("    %s\n", trouble ?: strsignal(status - 128));
        show(job, "test.out");
        show(job, "safd.out");
        for (unsigned node = 1; node < MAX_NODES; node++)
            show(job, text("node%u/safd.out", node));
    }
    fflush(stdout);
    nftw(job->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    job->test = NULL;
}

/* Leaves the process unreaped, so that its group's id cannot be reused before `finish` kills it. */
static bool has_ended(const struct job *job)
{
    siginfo_t info = {0};
    waitid(P_PID, (id_t)job->pid, &info, WEXITED | WNOHANG | WNOWAIT);
    return info.si_pid != 0;
}

static void run_all(const regex_t *pattern, int width)
{
    sigset_t awaited;
    sigemptyset(&awaited);
    const int signals[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    for (size_t i = 0; i < LENGTH(signals); i++)
        sigaddset(&awaited, signals[i]);
    sigprocmask(SIG_BLOCK, &awaited, &original_mask);

    size_t next = 0;
    for (bool interrupted = false;;) {
        int running = 0;
        for (struct job *job = jobs; job < jobs + width; job++) {
            if (job->test && has_ended(job))
                finish(job, NULL);
            else if (job->test && (interrupted || now_ms() - job->started > TIMEOUT_MS))
                finish(job, interrupted ? "interrupted" : "timed out");
            for (; !interrupted && !job->test && next < test_count; next++)
                if (regexec(pattern, tests[next].name, 0, NULL, 0) == 0)
                    start(job, &tests[next]);
            running += job->test != NULL;
        }
        if (interrupted) {
            signal(SIGINT, SIG_DFL);
            sigprocmask(SIG_SETMASK, &original_mask, NULL);
            raise(SIGINT);
        }
        if (running == 0)
            return;
        int caught = sigtimedwait(&awaited, NULL, &(struct timespec){.tv_sec = 1});
        interrupted = caught > 0 && caught != SIGCHLD;
    }
}

/* Nothing of the caller's environment may choose a test's libraries, server or behaviour. */
static void set_environment(const char *program)
{
    char path[PATH_MAX];
    if (!realpath(program, path))
        err(2, "%s", program);
    setenv("PATH", text("%s/bin:%s/programs:%s", prefix, dirname(path), getenv("PATH")), 1);
    setenv("TZ", "UTC", 1);
    setenv("LC_ALL", "C", 1);
    const char *unwanted[] = {"SAF_DEBUG", "SAF_STRICT", "SA_ENABLE_EXTENDED_NAMES",
                              "NOTIFY_SOCKET", "LANGUAGE", "NLSPATH"};
    for (size_t i = 0; i < LENGTH(unwanted); i++)
        unsetenv(unwanted[i]);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "usage: suite PREFIX PATTERN");
    prefix = argv[1];
    static regex_t pattern;
    if (regcomp(&pattern, argv[2], REG_EXTENDED | REG_NOSUB) != 0)
        errx(2, "the pattern is not an extended regular expression");
    int width = atoi(getenv("JOBS") ?: "3");
    if (width < 1 || width > MAX_JOBS)
        errx(2, "JOBS must be 1 to %d", MAX_JOBS);
    set_environment(argv[0]);
    run_all(&pattern, width);
    return 0;
}
