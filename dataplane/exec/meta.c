/* The meta protocol's reads: mg, which also hands out the right to refresh a value, and me. */
#include <inttypes.h>

#include "dataplane/exec/commands.h"

uint32_t command_meta_steps(const struct executor *executor, const struct request *request,
			    uint32_t expires, bool created, struct reply_item *reply)
{
	uint32_t now = executor->now;

	for (unsigned i = 0; i < REQUEST_MAX_STEPS && request->steps[i]; i++) {
		char step = request->steps[i];

		if (step == 'T')
			expires = expiry_tick(request->expiry, now);
		else if (step == 'N' && created)
			expires = expiry_tick(request->vivify_expiry, now);
		else if (step == 't')
			reply->ttl = expiry_ttl(expires, now);
		else if (step == 'R' && request->command == COMMAND_META_GET &&
			 expires != CACHE_NEVER)
			reply->won = expiry_ttl(expires, now) <
				     expiry_ttl(expiry_tick(request->recache_expiry, now), now);
	}
	return expires;
}

static void count_found(struct executor *executor, const struct request *request,
			const struct cache_item *item)
{
	if (request->options & OPTION_TOUCH) {
		executor->counters.cmd_touch++;
		COUNT_CLASS(executor, item, touch_hits);
	} else {
		executor->counters.cmd_get++;
		executor->counters.get_hits++;
	}
}

/* Leaves an empty item, whose first reader is to fill it. Returns false for lack of memory. */
static bool vivify(struct executor *executor, const struct request *request,
		   const struct cache_key *key, struct buffer *out)
{
	struct reply_item reply = {0};
	struct cache_write write = {
		.value = "",
		.expires = command_meta_steps(executor, request, CACHE_NEVER, true, &reply),
		.marks = CACHE_WIN_SENT | (request->options & OPTION_NO_BUMP ? 0 : CACHE_FETCHED),
		.mode = CACHE_UPDATE,
	};
	struct cache_item item;

	cache_note_write(executor->cache, key);
	if (command_write(executor, key, &write, &item) != STATUS_OK)
		return false;
	count_found(executor, request, &item);
	reply.cas = command_cas(executor, &item);
	reply.won = true;
	reply_hit(request, &reply, out);
	return true;
}

static void hit(struct executor *executor, const struct request *request,
		const struct cache_key *key, struct cache_item *item, struct buffer *out)
{
	struct reply_item reply = {
		.cas = command_cas(executor, item),
		.value_len = item->value_len,
		.flags = item->flags,
		.idle = item->idle,
		.fetched = item->marks & CACHE_FETCHED,
		.stale = item->marks & CACHE_STALE,
		.lost = item->marks & CACHE_WIN_SENT,
		.binary_key = item->marks & CACHE_BINARY_KEY,
	};

	item->expires = command_meta_steps(executor, request, item->expires, false, &reply);
	reply.won =
		!reply.lost && (reply.won || reply.stale) && !(request->options & OPTION_NO_WIN);

	char *value = reply_hit(request, &reply, out);

	if (value)
		alloc_read(executor->cache->alloc, item, value);
	count_found(executor, request, item);
	hotkeys_count(&executor->hotkeys, key, request_reads_value(request) ? item->value_len : 0,
		      executor->now);
	if (reply.won) {
		cache_note_write(executor->cache, key);
		item->marks |= CACHE_WIN_SENT;
	}
	if (reply.won || (request->options & OPTION_TOUCH))
		alloc_update(executor->cache->alloc, item, false);
	if (!(request->options & OPTION_NO_BUMP))
		alloc_hit(executor->cache->alloc, key, item);
}

bool command_meta_get(struct executor *executor, const struct request *request,
		      const struct cache_key *key, size_t room, struct buffer *out)
{
	struct cache_item item;

	if (request->options & OPTION_TOUCH)
		cache_note_write(executor->cache, key);
	if (alloc_find(executor->cache->alloc, key, &item)) {
		if (item.value_len > room && request_reads_value(request))
			return false;
		hit(executor, request, key, &item, out);
		return true;
	}
	hotkeys_count(&executor->hotkeys, key, 0, executor->now);
	if (request->options & OPTION_NO_BUMP)
		versions_raise(&executor->cache->versions, key->digest);
	else
		cache_miss(executor->cache, key);
	if ((request->options & OPTION_VIVIFY) && vivify(executor, request, key, out))
		return true;
	executor->counters.cmd_get++;
	executor->counters.get_misses++;
	reply_status(request, STATUS_NOT_FOUND, 0, out);
	return true;
}

void command_meta_debug(struct executor *executor, const struct request *request,
			const struct cache_key *key, struct buffer *out)
{
	struct cache_item item;
	char text[REPLY_MAX_HEAD];

	executor->counters.cmd_meta++;
	if (!alloc_find(executor->cache->alloc, key, &item)) {
		reply_status(request, STATUS_NOT_FOUND, 0, out);
		return;
	}

	bool base64 = item.marks & CACHE_BINARY_KEY;

	buffer_append(out, text, reply_put_key(REPLY_PUT(text, "ME "), request, &base64) - text);
	buffer_printf(out, " exp=%" PRId64 " la=%" PRIu32, expiry_ttl(item.expires, executor->now),
		      item.idle);
	command_describe(executor, &item, out);
	buffer_puts(out, "\r\n");
}
