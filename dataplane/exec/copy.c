#include "dataplane/exec/copy.h"

#include <sys/param.h>

#include "dataplane/exec/commands.h"
#include "dataplane/exec/recorder.h"

enum {
	/* Then one read goes to the owner again, which keeps the item from looking unused there. */
	LEASE_TICKS = 2
};

void copy_init(struct copy *copy, uint64_t digest, uint32_t reads)
{
	memset(copy, 0, offsetof(struct copy, bytes));
	copy->digest = digest;
	copy->reads = reads;
}

void copy_outdate(struct copy *copy)
{
	copy->overtaken = true;
	if (copy->state == COPY_FILLED)
		copy->state = COPY_EMPTY;
}

/* Not if it asks what only the owner knows, or would win the right to refresh the item. */
static bool answers(const struct copy *copy, const struct executor *executor,
		    const struct request *request)
{
	struct reply_item reply = {0};

	if (copy->key_len != request->key_len || memcmp(copy->bytes, request->key, copy->key_len))
		return false;
	if (request->command == COMMAND_GET)
		return true;
	command_meta_steps(executor, request, copy->expires, false, &reply);
	return !reply.won && !(request->options & OPTION_NO_BUMP) &&
	       !memchr(request->steps, 'l', sizeof(request->steps));
}

enum copy_use copy_choose(struct copy *copy, const struct executor *executor,
			  const struct request *request, uint64_t batch)
{
	if (!request_only_reads(request)) {
		copy_outdate(copy);
		return COPY_PASS;
	}
	copy->reads++;
	if (copy->state == COPY_FILLED && executor->now < copy->good_until &&
	    atomic_load(copy->owners_version) == copy->version) {
		if (answers(copy, executor, request)) {
			copy->read_in = batch;
			return COPY_READ;
		}
		/* The owner may answer with a later value, which no read after it may go back on.
		 */
		copy_outdate(copy);
		return COPY_PASS;
	}
	if (copy->state == COPY_ASKED || copy->read_in == batch || executor->now < copy->not_before)
		return COPY_PASS;
	copy->state = COPY_ASKED;
	copy->overtaken = false;
	copy->key_len = 0;
	copy->not_before = executor->now + 1; /* if the owner declines */
	return COPY_ASK;
}

void copy_come_home(struct copy *copy)
{
	copy->state = copy->key_len && !copy->overtaken ? COPY_FILLED : COPY_EMPTY;
	if (copy->key_len)
		copy->not_before = 0;
}

void copy_read(const struct copy *copy, struct executor *executor, const struct request *request,
	       const struct cache_key *key, struct buffer *out)
{
	struct cache *cache = executor->cache;
	struct reply_item reply = {.cas = copy->cas,
				   .value_len = copy->value_len,
				   .flags = copy->flags,
				   .fetched = true,
				   .binary_key = copy->binary_key};

	if (request->command == COMMAND_META_GET)
		command_meta_steps(executor, request, copy->expires, false, &reply);

	char *value = reply_hit(request, &reply, out);

	if (value)
		reply_put_short(value, copy->bytes + copy->key_len, copy->value_len);
	executor->counters.cmd_get++;
	executor->counters.get_hits++;
	executor->net->shard_copy_hits++;
	alloc_count_hit(cache->alloc, tenant_table_match(&cache->tenants, key->text, key->len),
			copy->class);
	hotkeys_count(&executor->hotkeys, key, value ? copy->value_len : 0, executor->now);
}

void copy_fill(struct copy *copy, struct executor *executor, const struct cache_key *key)
{
	struct cache *cache = executor->cache;
	struct cache_item item;

	/* A recording needs every read of its keys, and each reader of a marked item its own
	 * answer. */
	if ((executor->recorder && recorder_samples(executor->recorder, key->digest)) ||
	    !alloc_find(cache->alloc, key, &item) || item.value_len > COPY_MAX_VALUE ||
	    (item.marks & (CACHE_STALE | CACHE_WIN_SENT | CACHE_FETCHED)) != CACHE_FETCHED)
		return;
	copy->key_len = key->len;
	copy->class = item.class;
	copy->binary_key = item.marks & CACHE_BINARY_KEY;
	copy->owners_version = versions_watch(&cache->versions, key->digest);
	copy->version = atomic_load_explicit(copy->owners_version, memory_order_relaxed);
	copy->cas = command_cas(executor, &item);
	copy->good_until = MIN(executor->now + LEASE_TICKS,
			       MIN(item.expires ?: UINT32_MAX, cache->flush_at ?: UINT32_MAX));
	if (cache->has_tenant_flushes)
		copy->good_until =
			MIN(copy->good_until, cache->tenant_flush_at[tenant_table_match(
						      &cache->tenants, key->text, key->len)]
						      ?: UINT32_MAX);
	copy->expires = item.expires;
	copy->flags = item.flags;
	copy->value_len = item.value_len;
	alloc_read(cache->alloc, &item, mempcpy(copy->bytes, key->text, key->len));
}
