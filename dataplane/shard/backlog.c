#include "dataplane/shard/backlog.h"

struct entry {
	struct request request;
	bool done;
	size_t start; /* of its reply */
	size_t len;
};

static struct entry *first_entry(const struct backlog *backlog)
{
	return (struct entry *)buffer_at(&backlog->entries, backlog->finished);
}

static unsigned entry_count(const struct backlog *backlog)
{
	return (backlog->entries.len - backlog->finished) / sizeof(struct entry);
}

void backlog_free(struct backlog *backlog)
{
	buffer_free(&backlog->entries);
	buffer_free(&backlog->replies);
	backlog->finished = 0;
	backlog->sliced.key = NULL;
}

bool backlog_only_reads(const struct backlog *backlog)
{
	const struct entry *entries = first_entry(backlog);

	for (unsigned i = 0; i < entry_count(backlog); i++)
		if (!entries[i].done && !request_only_reads(&entries[i].request))
			return false;
	return !backlog_has_transfer(backlog);
}

void backlog_retry(struct backlog *backlog, struct batch *batch, size_t most_held)
{
	const struct entry *entries = first_entry(backlog);
	struct request first = entry_count(backlog) ? entries->request : backlog->sliced;

	if (request_reads_value(&first)) {
		first.route = ROUTE_TOUR;
		batch_add_tour(batch, &first, batch_owner_of(batch, &first), &backlog->tour);
	} else {
		*batch_next(batch) = first;
		batch_add(batch);
	}
	/* Only the first reply can leave at once. The others would be held too. */
	if (backlog_has_transfer(backlog) || backlog->replies.len > most_held)
		return;
	for (unsigned i = 1; i < entry_count(backlog) && batch_next(batch); i++) {
		if (entries[i].done)
			continue;
		*batch_next(batch) = entries[i].request;
		batch_add(batch);
	}
}

static void hold(struct backlog *backlog, struct entry *entry, const struct batch *batch,
		 unsigned position)
{
	entry->done = batch_outcome(batch, position) == OUTCOME_DONE;
	entry->start = backlog->replies.len;
	if (entry->done)
		batch_append_reply(batch, position, &backlog->replies);
	entry->len = backlog->replies.len - entry->start;
}

void backlog_end_first_try(struct backlog *backlog, const struct batch *batch,
			   const struct span *span, struct buffer *out)
{
	unsigned at = span->first, end = span->first + span->count;

	for (; at < end && batch_outcome(batch, at) == OUTCOME_DONE; at++)
		batch_append_reply(batch, at, out);
	if (at < end && batch_outcome(batch, at) == OUTCOME_UNFINISHED) {
		batch_append_reply(batch, at, out);
		backlog->sliced = *batch_request(batch, at);
	}
	for (; at < end; at++) {
		struct entry entry = {.request = *batch_request(batch, at)};

		hold(backlog, &entry, batch, at);
		buffer_append(&backlog->entries, &entry, sizeof(entry));
	}
	out->failed |= backlog->entries.failed || backlog->replies.failed || backlog->tour.broken;
}

void backlog_end_retry(struct backlog *backlog, const struct batch *batch, const struct span *span,
		       struct buffer *out)
{
	struct entry *entry = first_entry(backlog);
	unsigned at = span->first;

	if (!entry_count(backlog)) {
		if (!backlog_has_transfer(backlog))
			backlog_free(backlog);
		return;
	}
	batch_append_reply(batch, at, out);
	entry->done = batch_outcome(batch, at++) == OUTCOME_DONE;
	while (at < span->first + span->count)
		if (!(++entry)->done)
			hold(backlog, entry, batch, at++);
	for (entry = first_entry(backlog); entry_count(backlog) && entry->done; entry++) {
		if (entry->len)
			buffer_append(out, buffer_at(&backlog->replies, entry->start), entry->len);
		backlog->finished += sizeof(*entry);
	}
	out->failed |= backlog->replies.failed || backlog->tour.broken;

	bool holding = false;

	for (unsigned i = 0; i < entry_count(backlog); i++)
		holding |= entry[i].done && entry[i].len;
	if (!holding)
		buffer_free(&backlog->replies);
	if (!entry_count(backlog))
		backlog_free(backlog);
}
