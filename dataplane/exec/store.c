/* The commands that write or remove a value. */
#include "dataplane/exec/commands.h"

enum status command_write(struct executor *executor, const struct cache_key *key,
			  const struct cache_write *write, struct cache_item *item)
{
	switch (cache_store(executor->cache, key, write, item)) {
	case CACHE_STORED:
		return STATUS_OK;
	case CACHE_TOO_LARGE:
		executor->counters.store_too_large++;
		return STATUS_TOO_LARGE;
	case CACHE_NO_MEMORY:
		executor->counters.store_no_memory++;
		return STATUS_NO_MEMORY;
	default:
		return STATUS_NOT_STORED;
	}
}

/* With the I flag an older CAS is let through, and its value is stale from the start. */
static enum status check_cas(struct executor *executor, const struct request *request,
			     const struct cache_item *old, struct cache_write *write)
{
	if (!old) {
		executor->counters.cas_misses++;
		return STATUS_NOT_FOUND;
	}

	uint64_t cas = command_cas(executor, old);
	bool late = (request->options & OPTION_INVALIDATE) && request->cas < cas;

	if (!request->cas || (request->cas != cas && !late)) {
		COUNT_CLASS(executor, old, cas_badval);
		return STATUS_EXISTS;
	}
	if (late) {
		write->expires = old->expires;
		write->marks |= CACHE_STALE | (old->marks & CACHE_WIN_SENT);
	}
	COUNT_CLASS(executor, old, cas_hits);
	return STATUS_OK;
}

/* Whether a store other than a plain set may go ahead. */
static enum status check_store(struct executor *executor, const struct request *request,
			       const struct cache_key *key, struct cache_write *write)
{
	struct cache_item old;
	bool found = alloc_find(executor->cache->alloc, key, &old);

	alloc_use(executor->cache->alloc, key, found ? &old : NULL);
	if (request->mode == STORE_ADD)
		write->mode = CACHE_UPDATE;
	if (request->mode == STORE_CAS)
		return check_cas(executor, request, found ? &old : NULL, write);
	if (found == (request->mode == STORE_ADD))
		return STATUS_NOT_STORED;
	if (request->mode != STORE_APPEND && request->mode != STORE_PREPEND)
		return STATUS_OK;
	write->mode = request->mode == STORE_APPEND ? CACHE_APPEND : CACHE_PREPEND;
	write->marks = 0;
	if (request->cas && request->cas != command_cas(executor, &old))
		return STATUS_EXISTS;
	/* Refused here, the old value is sure to stay. */
	if ((size_t)old.value_len + write->value_len > executor->service.limits.max_item)
		return STATUS_NOT_STORED;
	return STATUS_OK;
}

void command_store(struct executor *executor, const struct request *request,
		   const struct cache_key *key, struct buffer *out)
{
	struct cache_write write = {
		.value = request->value,
		.value_len = request->value_len,
		.flags = request->flags,
		.expires = expiry_tick(request->expiry, executor->now),
		.marks = request->options & OPTION_BASE64 ? CACHE_BINARY_KEY : 0,
		.mode = CACHE_SET,
	};
	enum status status = STATUS_OK;
	struct cache_item item;

	executor->counters.cmd_set++;
	hotkeys_count(&executor->hotkeys, key, request->value_len, executor->now);
	if (request->mode != STORE_SET)
		status = check_store(executor, request, key, &write);
	if (status == STATUS_OK)
		status = command_write(executor, key, &write, &item);
	reply_status(request, status, status == STATUS_OK ? command_cas(executor, &item) : 0, out);
}

/* The client meant to replace the old value, so it must not be read again. */
void command_too_large(struct executor *executor, const struct request *request,
		       const struct cache_key *key, struct buffer *out)
{
	executor->counters.store_too_large++;
	if (request->options & OPTION_REMOVE_OLD)
		alloc_delete(executor->cache->alloc, key);
	reply_status(request, STATUS_TOO_LARGE, 0, out);
}

static void invalidate(struct executor *executor, const struct request *request,
		       struct cache_item *item)
{
	if (request->options & OPTION_TOUCH)
		item->expires = expiry_tick(request->expiry, executor->now);
	item->marks = (item->marks | CACHE_STALE) & ~CACHE_WIN_SENT;
	alloc_update(executor->cache->alloc, item, true);
}

void command_delete(struct executor *executor, const struct request *request,
		    const struct cache_key *key, struct buffer *out)
{
	enum status status = STATUS_OK;
	struct cache_item item;

	hotkeys_count(&executor->hotkeys, key, 0, executor->now);
	if (!alloc_find(executor->cache->alloc, key, &item)) {
		status = STATUS_NOT_FOUND;
		alloc_delete(executor->cache->alloc, key); /* its shadow must earn no credit */
	} else if ((request->options & OPTION_COMPARE) &&
		   request->cas != command_cas(executor, &item)) {
		status = STATUS_EXISTS;
	} else if (request->options & OPTION_INVALIDATE) {
		invalidate(executor, request, &item);
	} else {
		COUNT_CLASS(executor, &item, delete_hits);
		alloc_delete(executor->cache->alloc, key);
	}
	executor->counters.delete_misses += status != STATUS_OK;
	reply_status(request, status, 0, out);
}
