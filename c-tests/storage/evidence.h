/* What the server has kept: the alarm history and the log files. */

#ifndef STORAGE_EVIDENCE_H
#define STORAGE_EVIDENCE_H

#include "clients.h"

#define LINE_FORMAT "@Cr @Cb"
#define LINE_LENGTH (10 + 1 + ITEM_LENGTH + 1)
/* Small files, so that rotations are frequent. */
enum { FILE_SIZE = 32768, KEPT_FILES = 127 };

/* Writes safd.toml: `settings`, and the three well-known streams with the values above. */
void configure(const char *settings);

/* A reader of one stream's files, which takes each closed file only once. */
struct trail {
    struct tally tally;
    char last_file[128];
    unsigned last_id, files;
};

struct trail trail_start(enum place place);
/* Moves `trail` past the files that are closed, and returns it as it is after the open one. That
 * may end in a torn line only if `killed`. Nothing may be writing the files. */
struct trail trail_follow(struct trail *trail, bool killed);

struct tally history_tally(void);

/* The items in the history or a stream's files, as runs: "0:0-4 0:6-9 1:0-0". */
const char *history_runs(void);
const char *file_runs(enum place place);
/* The path of the only file that matches. */
const char *only_file(const char *pattern);

/* Holds the subscriber (unless NULL), the history and all files against the ledger, and in the
 * course of that stops the server. `trails` is NULL, or one for each place in order. */
void check_everything(struct subscriber *subscriber, struct trail trails[4]);

#endif
