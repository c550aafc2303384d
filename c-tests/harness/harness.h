/* All that a test needs beside the libraries.
 *
 * Each test runs in a process of its own, in an empty temporary directory that is also its server's
 * `--dir`: log files are under "log/". SAF_SOCKET names that server, PATH starts with the prefix's
 * programs and the suite's own (programs/NAME.c), and TZ is UTC. The first failed check ends the
 * test, from any thread. Afterwards the server must stop cleanly, and whatever else the test
 * started is killed. A test's output and its server's log are shown only if it fails. */

#ifndef HARNESS_H
#define HARNESS_H

#include <saAis.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <unistd.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, at + 1)))
#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* Defining tests */

/* A test whose server is running, with the default configuration. */
#define TEST(name) TEST_CONFIGURED(name, "")
/* A test that calls server_start itself, if at all. */
#define TEST_WITHOUT_SERVER(name) TEST_CONFIGURED(name, NULL)
/* A test whose server is running, with `toml` as its safd.toml. */
#define TEST_CONFIGURED(name, toml)                                \
    static void name(void);                                        \
    __attribute__((constructor)) static void register_##name(void) \
    {                                                              \
        test_register(__FILE__, #name, name, toml);                \
    }                                                              \
    static void name(void)

void test_register(const char *file, const char *name, void (*body)(void), const char *toml);
/* Ends a test that this machine cannot run: loudly, and as a failure if CI=true. */
_Noreturn void test_skip(const char *reason);
/* Prints a line of figures, which is shown even if the test passes. */
void test_note(const char *format, ...) PRINTF_LIKE(1);
/* DIRECTORY/FILE/TEST. */
const char *test_name(void);
/* The directory that the test started in. */
const char *test_directory(void);
/* Where the libraries are installed. */
const char *test_prefix(void);

/* Checks */

#define FAIL(...) check_failed(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))
#define CHECK_EQ(actual, expected) CHECK_NUMBERS(actual, ==, expected)
#define CHECK_LT(actual, bound) CHECK_NUMBERS(actual, <, bound)
#define CHECK_LE(actual, bound) CHECK_NUMBERS(actual, <=, bound)
#define CHECK_STR(actual, expected) check_text(__FILE__, __LINE__, #actual, actual, expected, true)
#define CHECK_CONTAINS(actual, part) check_text(__FILE__, __LINE__, #actual, actual, part, false)
/* The call returns SA_AIS_OK. */
#define OK(call) check_result(__FILE__, __LINE__, #call, call, SA_AIS_OK)
/* The call returns SA_AIS_ERR_<error>. */
#define FAILS(error, call) check_result(__FILE__, __LINE__, #call, call, SA_AIS_ERR_##error)

/* Polls until the condition holds, and fails if it has not after PATIENCE_MS. */
#define PATIENCE_MS 20000
#define WAIT_UNTIL(condition)                                             \
    for (long long wait_start_ = now_ms(); !(condition); usleep(1000))    \
        if (now_ms() - wait_start_ > PATIENCE_MS)                         \
            FAIL("gave up waiting until %s", #condition);                 \
        else                                                              \
            (void)0

/* Repeats the call while it returns SA_AIS_ERR_TRY_AGAIN, and yields its last result. */
#define RETRY(call)                                                       \
    ({                                                                    \
        SaAisErrorT retry_result_;                                        \
        WAIT_UNTIL((retry_result_ = (call)) != SA_AIS_ERR_TRY_AGAIN);     \
        retry_result_;                                                    \
    })

#define CHECK_NUMBERS(left, relation, right)                                           \
    ({                                                                                 \
        long long left_ = (long long)(left), right_ = (long long)(right);              \
        if (!(left_ relation right_))                                                  \
            FAIL("%s is %lld, not %s %lld (%s)", #left, left_, #relation, right_, #right); \
    })

_Noreturn void check_failed(const char *file, int line, const char *format, ...) PRINTF_LIKE(3);
void check_text(const char *file, int line, const char *what, const char *actual,
                const char *expected, bool whole);
void check_result(const char *file, int line, const char *call, SaAisErrorT actual,
                  SaAisErrorT expected);
/* "OK", "TRY_AGAIN" and so on. */
const char *result_name(SaAisErrorT result);

/* The test's server. Each call returns once its effect is complete. */

/* Replaces safd.toml, for the next start or reload. */
void server_configure(const char *format, ...) PRINTF_LIKE(1);
void server_start(void);
/* Runs `LAUNCHER safd ...` with sh, and does not wait for it. The launcher must become the server,
 * as env does. */
void server_launch(const char *launcher);
/* Whether the server has said that it is ready, and whether it has ended. */
bool server_is_ready(void);
bool server_has_ended(void);
/* SIGTERM; the server must exit with status 0. */
void server_stop(void);
/* SIGKILL. */
void server_kill(void);
/* Stops and starts. Clients reconnect in their own time: RETRY their next request. */
void server_restart(void);
/* SIGSTOP and SIGCONT. */
void server_pause(void);
void server_resume(void);
/* `safctl reload`, which must succeed. */
void server_reload(void);
/* 0 while there is no server. */
pid_t server_pid(void);
/* All that the test's servers have logged. */
const char *server_log(void);

/* Clusters. With CLUSTER=N in the environment, every test's server is a node of one, on N NATS
 * servers of the test's own. */

#define in_cluster() (getenv("CLUSTER") != NULL)
enum { MAX_NODES = 3 };
/* Makes the calls above, SAF_SOCKET and the current directory be those of one node. Node 0 is the
 * test's usual server, and the others are in "node1" and so on. */
void server_select(unsigned node);
/* Has the selected server start with --nats. */
void server_join(const char *urls);
/* Starts one to three NATS servers, and returns their URLs. */
const char *nats_start(unsigned count);
/* The server that leads the stream, once one does. */
unsigned nats_leader(void);
void nats_kill(unsigned index);
void nats_freeze(unsigned index);
/* Undoes either. */
void nats_revive(unsigned index);
/* Returns other URLs, which lead to the servers through a child. SIGSTOP to it cuts them off. */
const char *nats_relay(pid_t *relay);

/* Text and files. Returned strings last as long as the test, and are not to be freed. */

char *text(const char *format, ...) PRINTF_LIKE(1);
char *text_from(const char *format, va_list arguments);
/* `count` times `character`. */
char *repeated(char character, size_t count);
size_t occurrences(const char *haystack, const char *needle);
/* The file's bytes and a NUL; the file must exist. `size` may be NULL. */
char *file_read(const char *path, size_t *size);
void file_write(const char *path, const char *contents);

/* Processes */

/* A monotonic clock. */
long long now_ms(void);
/* Runs a command with sh, and returns its status as child_wait does. */
int shell(const char *format, ...) PRINTF_LIKE(1);
/* The standard output of a command that must succeed. */
char *shell_output(const char *format, ...) PRINTF_LIKE(1);
/* Forks a child that runs `body` and exits with 0, or with 1 if a check fails. */
pid_t child_start(void (*body)(void));
/* The child's exit status, or 128 plus the signal that ended it. */
int child_wait(pid_t child);
/* Returns once a signal has stopped the child. */
void child_await_stop(pid_t child);
/* Lets a stopped child go on, and then does as child_wait. */
int child_finish(pid_t child);
/* Whether the descriptor is readable, or becomes so within the time. */
bool readable(SaSelectionObjectT descriptor, int timeout_ms);
size_t descriptor_count(pid_t process);
size_t thread_count(pid_t process);
/* A size from the process's status in /proc, such as "VmData:". */
size_t status_bytes(pid_t process, const char *label);
/* Resident bytes, without mapped files. In the test's own process, prefer heap_bytes. */
size_t resident_bytes(pid_t process);
/* The processor time that the process has used. */
long long cpu_ms(pid_t process);
/* What this process has allocated and not freed. */
size_t heap_bytes(void);

#ifndef __SANITIZE_ADDRESS__ /* whose allocator ends the process when memory runs out */
/* Takes all that malloc has, and lets the process get only `spare` bytes more from the system.
 * Restore it before the test ends. */
void memory_exhaust(size_t spare);
void memory_restore(void);
#endif

#endif
