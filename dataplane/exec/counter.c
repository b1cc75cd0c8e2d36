/* incr and decr. */
#include "dataplane/exec/commands.h"

/* An incr of one of these, followed by a tenant, is a report that any client library can send. */
#define REPORT_KEY "__belay:"
static const char *const report_keys[] = {
	[REPORT_LATENCY] = REPORT_KEY "latency:",
	[REPORT_BLOCKED] = REPORT_KEY "blocked:",
};

/* Returns false for any other request. */
static bool report(struct executor *executor, const struct request *request, struct buffer *out)
{
	for (enum report_kind kind = REPORT_LATENCY; kind <= REPORT_BLOCKED; kind++) {
		size_t len = strlen(report_keys[kind]);

		if (request->key_len < len || memcmp(request->key, report_keys[kind], len) != 0)
			continue;

		enum status status = command_report(executor, kind, request->key + len,
						    request->key_len - len, request->number);

		if (status == STATUS_OK)
			reply_number(request, &(struct reply_item){.ttl = -1}, request->number,
				     out);
		else
			reply_status(request, status, 0, out);
		return true;
	}
	return false;
}

/* Puts the item's next number in `number` and describes its new value, which `text` holds. */
static enum status advance(struct executor *executor, const struct request *request,
			   const struct cache_item *item, char *text, uint64_t *number,
			   struct cache_write *write)
{
	if (item->value_len && request->cas && request->cas != command_cas(executor, item))
		return STATUS_EXISTS;
	alloc_read(executor->cache->alloc, item, text);
	if (!decimal_parse_unsigned(text, item->value_len, number))
		return STATUS_NOT_NUMBER;
	if (request->command == COMMAND_INCR) {
		*number += request->number;
		COUNT_CLASS(executor, item, incr_hits);
	} else {
		*number -= request->number < *number ? request->number : *number;
		COUNT_CLASS(executor, item, decr_hits);
	}
	write->value_len = decimal_put(text, *number) - text;
	write->flags = item->flags;
	write->expires = item->expires;
	/* memcached writes a number that fits over the old one, and clients see that. */
	if (write->value_len <= item->value_len) {
		memset(text + write->value_len, ' ', item->value_len - write->value_len);
		write->value_len = item->value_len;
		write->marks = item->marks;
	}
	return STATUS_OK;
}

static enum status create(struct executor *executor, const struct request *request, char *text,
			  struct cache_write *write)
{
	if (!(request->options & OPTION_VIVIFY)) {
		executor->counters.incr_misses += request->command == COMMAND_INCR;
		executor->counters.decr_misses += request->command == COMMAND_DECR;
		return STATUS_NOT_FOUND;
	}
	write->value_len = decimal_put(text, request->initial) - text;
	if (request->protocol == PROTOCOL_BINARY)
		write->expires = expiry_tick(request->vivify_expiry, executor->now);
	return STATUS_OK;
}

void command_arithmetic(struct executor *executor, const struct request *request,
			const struct cache_key *key, struct buffer *out)
{
	if (request->command == COMMAND_INCR && request->key[0] == REPORT_KEY[0] &&
	    report(executor, request, out))
		return;

	struct cache_item item;
	bool found = alloc_find(executor->cache->alloc, key, &item);
	/* The value is worked on where the reply will go. */
	char *text = buffer_reserve(out, (size_t)DECIMAL_MAX_LEN + (found ? item.value_len : 0));
	struct cache_write write = {.value = text, .mode = CACHE_UPDATE};
	struct reply_item reply = {.binary_key = request->options & OPTION_BASE64};
	uint64_t number = request->initial;
	enum status status;

	if (!text)
		return;
	hotkeys_count(&executor->hotkeys, key, found ? item.value_len : 0, executor->now);
	if (found) {
		status = advance(executor, request, &item, text, &number, &write);
		if (status == STATUS_OK)
			alloc_hit(executor->cache->alloc, key, &item);
		else
			alloc_use(executor->cache->alloc, key, &item);
	} else {
		status = create(executor, request, text, &write);
		cache_miss(executor->cache, key);
	}
	if (status == STATUS_OK) {
		write.expires =
			command_meta_steps(executor, request, write.expires, !found, &reply);
		status = command_write(executor, key, &write, &item);
	}
	if (status != STATUS_OK) {
		reply_status(request, status, 0, out);
		return;
	}

	struct request answered = *request;

	/* The q flag does not hide that a counter was created. */
	if (!found && request->protocol == PROTOCOL_META)
		answered.options &= ~OPTION_QUIET;
	reply.cas = command_cas(executor, &item);
	reply.won = false;
	reply_number(&answered, &reply, number, out);
}
