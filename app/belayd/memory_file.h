/* The file of -e. It stays locked while the daemon runs, and holds items only while none does. */
#pragma once

#include <stdint.h>

#include "dataplane/error.h"

#define MEMORY_FILE_CURE \
	"give -e a file of its own, in a directory that the daemon's user can write"

struct memory_file {
	const char *path;
	int fd; /* -1 while it is not open */
	bool is_new;
	bool in_memory;
	uint64_t released;
};

enum memory_file_state {
	MEMORY_FILE_UNUSABLE, /* the daemon should not start */
	MEMORY_FILE_FOREIGN,  /* it is left alone, and not open */
	MEMORY_FILE_EMPTY,
	MEMORY_FILE_SAVED,
};

/* As the daemon's user. It creates the file if need be. Unless saved, `why` has a clause on "it".
 */
enum memory_file_state memory_file_open(struct memory_file *file, struct error *why);

/* Whether the path can be read, and holds something else. It changes nothing. */
bool memory_file_is_foreign(const char *path);

/* Whether the file that is open still has the name. */
bool memory_file_is_in_place(const struct memory_file *file);

/* Marks the items as taken, durably, so that no later start can load them. They stay readable. */
bool memory_file_spend(struct memory_file *file, struct error *why);

/* Where the file takes memory, gives back what lies before `offset`. */
void memory_file_release(struct memory_file *file, uint64_t offset);

/* Leaves only the mark, and the descriptor at the start. */
bool memory_file_empty(struct memory_file *file, struct error *why);

void memory_file_close(struct memory_file *file);
