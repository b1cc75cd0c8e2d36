/*
 * Which connections get a buffer for a long request, and which wait for one. Each size of buffer
 * has a line of its own and a little memory that the others cannot take, so a small request never
 * waits for large ones, and a large one always gets its turn.
 */
#pragma once

#include "dataplane/exec/transit.h"
#include "dataplane/shard/connection.h"

struct grant_line {
	struct connection_list waiting;
	size_t held;	   /* by connections that have a buffer of this size */
	uint64_t moved_ns; /* when the first in line became the first */
};

struct grants {
	struct transit *transit;
	struct connection_list holders;
	struct grant_line lines[BUFFER_SIZES]; /* by the size's logarithm */
};

void grants_init(struct grants *grants, struct transit *transit);

/* Records that the connection now holds a grant of `size`, or none for 0. */
void grants_count(struct grants *grants, struct connection *connection, size_t size);

/* Puts a connection that needs memory in line. */
void grants_await(struct grants *grants, struct connection *connection, uint64_t now_ns);

/* Takes a connection that there is memory for out of its line, or returns NULL. */
struct connection *grants_next(struct grants *grants, uint64_t now_ns);

/* How long the slowest line has stood still. */
uint64_t grants_longest_wait(const struct grants *grants, uint64_t now_ns);
