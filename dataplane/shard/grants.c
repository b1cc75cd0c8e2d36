#include "dataplane/shard/grants.h"

#include <sys/param.h>

enum {
	/* A size may always hold this much, or one buffer. That is 8 of the smallest grants. */
	LEAST_HELD = 256 << 10
};

static struct grant_line *line_of(struct grants *grants, size_t size)
{
	return &grants->lines[__builtin_ctzl(size)];
}

void grants_init(struct grants *grants, struct transit *transit)
{
	grants->transit = transit;
	TAILQ_INIT(&grants->holders);
	for (unsigned order = 0; order < BUFFER_SIZES; order++)
		TAILQ_INIT(&grants->lines[order].waiting);
}

void grants_count(struct grants *grants, struct connection *connection, size_t size)
{
	if (size == connection->granted)
		return;
	if (connection->granted) {
		line_of(grants, connection->granted)->held -= connection->granted;
		TAILQ_REMOVE(&grants->holders, connection, holder);
	}
	if (size) {
		line_of(grants, size)->held += size;
		TAILQ_INSERT_TAIL(&grants->holders, connection, holder);
	}
	connection->granted = size;
}

void grants_await(struct grants *grants, struct connection *connection, uint64_t now_ns)
{
	size_t size = connection_needs_memory(connection);
	struct grant_line *line = line_of(grants, size);

	if (TAILQ_EMPTY(&line->waiting))
		line->moved_ns = now_ns;
	/* One that holds a grant already goes first, so that it ends and frees it. */
	if (connection->granted)
		TAILQ_INSERT_HEAD(&line->waiting, connection, queue);
	else
		TAILQ_INSERT_TAIL(&line->waiting, connection, queue);
	grants->transit->awaited += size;
}

struct connection *grants_next(struct grants *grants, uint64_t now_ns)
{
	struct transit *transit = grants->transit;

	for (unsigned order = 0; transit->awaited && order < BUFFER_SIZES; order++) {
		struct grant_line *line = &grants->lines[order];
		struct connection *connection = TAILQ_FIRST(&line->waiting);
		size_t size = (size_t)1 << order;

		if (!connection ||
		    (line->held >= LEAST_HELD && transit->pool.used + size > transit->pool.limit))
			continue;
		TAILQ_REMOVE(&line->waiting, connection, queue);
		line->moved_ns = now_ns;
		transit->awaited -= size;
		return connection;
	}
	return NULL;
}

uint64_t grants_longest_wait(const struct grants *grants, uint64_t now_ns)
{
	uint64_t since = now_ns;

	for (unsigned order = 0; order < BUFFER_SIZES; order++)
		if (!TAILQ_EMPTY(&grants->lines[order].waiting))
			since = MIN(since, grants->lines[order].moved_ns);
	return now_ns - since;
}
