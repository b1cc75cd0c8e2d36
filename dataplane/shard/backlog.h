/*
 * What is left of a connection's round from its first postponed request on: requests to try again,
 * and the replies of later ones that other shards have carried out already.
 */
#pragma once

#include "dataplane/shard/batch.h"

struct backlog {
	struct buffer entries;
	size_t finished; /* bytes of `entries` that are dealt with */
	struct buffer replies;
	struct exec_tour tour; /* of the first request, whose value may need slices */
	struct request
		sliced; /* that request, so that its transfer can be ended whatever else fails */
};

static inline bool backlog_is_empty(const struct backlog *backlog)
{
	return !backlog->entries.len && !backlog->sliced.key;
}

/* Whether an owner holds a transfer for it, which only a further round can end. */
static inline bool backlog_has_transfer(const struct backlog *backlog)
{
	return backlog->tour.transfer;
}

/* Whether it can be dropped with no effect on the cache. */
bool backlog_only_reads(const struct backlog *backlog);

/* These two take a ripe span's replies, and append those that are due to `out`. */
void backlog_end_first_try(struct backlog *backlog, const struct batch *batch,
			   const struct span *span, struct buffer *out);
void backlog_end_retry(struct backlog *backlog, const struct batch *batch, const struct span *span,
		       struct buffer *out);

/* Adds requests to the batch's open span. Just the first, if more than `most_held` bytes wait. */
void backlog_retry(struct backlog *backlog, struct batch *batch, size_t most_held);

void backlog_free(struct backlog *backlog);
