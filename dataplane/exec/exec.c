/* Hands each request to its command. Plain reads are here, so that they take no further call. */
#include "dataplane/exec/commands.h"
#include "dataplane/exec/recorder.h"

_Static_assert((int)REQUEST_MAX_KEY == CACHE_MAX_KEY, "every key that parses can be stored");
_Static_assert((int)REQUEST_CLASSES > ALLOC_MAX_CLASSES, "every class can be asked for");

bool exec_init(struct executor *executor, struct error *error)
{
	transit_review(executor);
	return hotkeys_init(&executor->hotkeys, executor->service.cache.shards) ||
	       error_set(error, "no memory for the sample of hot keys");
}

void exec_fini(struct executor *executor)
{
	access_release(executor->access);
	transfers_fini(executor);
	buffer_pool_fini(&executor->transit.pool);
	hotkeys_fini(&executor->hotkeys);
}

static inline void send_item(const struct executor *executor, const struct request *request,
			     const struct cache_item *item, struct buffer *out)
{
	uint64_t cas = command_cas(executor, item);
	char *value;

	if (request->protocol == PROTOCOL_TEXT && request->command == COMMAND_GET &&
	    !(request->options & OPTION_SLICED)) {
		value = reply_text_hit(request, item->flags, item->value_len, cas, out);
	} else {
		struct reply_item reply = {
			.cas = cas, .value_len = item->value_len, .flags = item->flags};

		value = reply_hit(request, &reply, out);
	}
	if (value)
		alloc_read(executor->cache->alloc, item, value);
}

static inline bool get(struct executor *executor, const struct request *request,
		       const struct cache_key *key, size_t room, struct buffer *out)
{
	struct cache_item item;

	if (alloc_find(executor->cache->alloc, key, &item)) {
		if (item.value_len > room)
			return false;
		executor->counters.get_hits++;
		send_item(executor, request, &item, out);
		alloc_hit(executor->cache->alloc, key, &item);
		hotkeys_count(&executor->hotkeys, key, item.value_len, executor->now);
	} else {
		executor->counters.get_misses++;
		reply_status(request, STATUS_NOT_FOUND, 0, out);
		cache_miss(executor->cache, key);
		hotkeys_count(&executor->hotkeys, key, 0, executor->now);
	}
	executor->counters.cmd_get++;
	return true;
}

/* touch, and the gets that touch. */
static void touch(struct executor *executor, const struct request *request,
		  const struct cache_key *key, struct buffer *out)
{
	bool reads = request->command == COMMAND_GET;
	struct cache_item item;
	bool found = alloc_find(executor->cache->alloc, key, &item);

	executor->counters.cmd_touch++;
	hotkeys_count(&executor->hotkeys, key, found && reads ? item.value_len : 0, executor->now);
	if (!found) {
		executor->counters.touch_misses++;
		reply_status(request, STATUS_NOT_FOUND, 0, out);
		if (reads)
			cache_miss(executor->cache, key);
		else
			alloc_use(executor->cache->alloc, key, NULL);
		return;
	}
	COUNT_CLASS(executor, &item, touch_hits);
	send_item(executor, request, &item, out);
	item.expires = expiry_tick(request->expiry, executor->now);
	alloc_update(executor->cache->alloc, &item, false);
	alloc_hit(executor->cache->alloc, key, &item);
}

static void run_here(struct executor *executor, const struct request *request,
		     const struct cache_key *key, struct buffer *out)
{
	(void)key;
	executor->counters.protocol_errors +=
		request->command == COMMAND_REFUSE && request->mode < STATUS_AUTH_FAILED;
	if (request->command == COMMAND_REPORT) {
		enum status status = command_report(executor, request->mode, request->key,
						    request->key_len, request->number);

		reply_status(request, status, 0, out);
	} else if (request->command == COMMAND_REFUSE && request->protocol == PROTOCOL_BINARY) {
		reply_status(request, request->mode, 0, out);
	} else {
		reply_answer(request, request->value, request->value_len, out);
	}
}

static inline bool run(struct executor *executor, const struct request *request,
		       const struct cache_key *key, size_t room, struct buffer *out)
{
	static keyed_command *const commands[] = {
		[COMMAND_GET] = touch,
		[COMMAND_STORE] = command_store,
		[COMMAND_TOO_LARGE] = command_too_large,
		[COMMAND_DELETE] = command_delete,
		[COMMAND_INCR] = command_arithmetic,
		[COMMAND_DECR] = command_arithmetic,
		[COMMAND_TOUCH] = touch,
		[COMMAND_META_DEBUG] = command_meta_debug,
		[COMMAND_ANSWER] = run_here,
		[COMMAND_REFUSE] = run_here,
		[COMMAND_REPORT] = run_here,
		[COMMAND_REASSIGN] = command_reassign,
	};
	struct cache_item item;

	if (request->command == COMMAND_GET && !(request->options & OPTION_TOUCH))
		return get(executor, request, key, room, out);
	if (request->command == COMMAND_META_GET)
		return command_meta_get(executor, request, key, room, out);
	if (request_reads_value(request) && alloc_find(executor->cache->alloc, key, &item) &&
	    item.value_len > room)
		return false;
	if (request->route == ROUTE_KEY && request->command != COMMAND_META_DEBUG)
		cache_note_write(executor->cache, key);
	commands[request->command](executor, request, key, out);
	return true;
}

static __attribute__((noinline)) bool run_recorded(struct executor *executor,
						   const struct request *request,
						   const struct cache_key *key, size_t room,
						   struct buffer *out)
{
	struct cache_item before;
	bool found = alloc_find(executor->cache->alloc, key, &before);

	if (!run(executor, request, key, room, out))
		return false;
	recorder_note(executor, request, key, found, found ? before.value_len : 0);
	return true;
}

bool exec_run(struct executor *executor, const struct request *request, const struct cache_key *key,
	      size_t room, struct buffer *out)
{
	if (executor->recorder && request->route == ROUTE_KEY &&
	    recorder_samples(executor->recorder, key->digest))
		return run_recorded(executor, request, key, room, out);
	return run(executor, request, key, room, out);
}

bool exec_slice(struct executor *executor, const struct request *request, struct exec_tour *tour,
		size_t room, struct buffer *out)
{
	if (request_reads_value(request))
		return transfer_slice(executor, request, tour, room, out);
	if (request->command == COMMAND_CONNECTIONS)
		return executor->list_connections(executor->context, request, tour, out);
	return command_dump_slice(executor, request, tour, out);
}
