/* stats cachedump and lru_crawler metadump: a line for each item, a slice of the cache at a time.
 */
#include <ctype.h>
#include <inttypes.h>

#include "dataplane/exec/commands.h"
#include "dataplane/exec/rights.h"

enum {
	SLICE_BYTES = 16 << 10 /* some 200 lines, which take 100 microseconds */
};

struct dump {
	const struct executor *executor;
	const struct request *request;
	struct exec_tour *tour;
	struct buffer *out;
	size_t full;			/* its length */
	const struct access_user *user; /* NULL if all may be listed */
};

void command_describe(const struct executor *executor, const struct cache_item *item,
		      struct buffer *out)
{
	buffer_printf(out, " cas=%" PRIu64 " fetch=%s cls=%u size=%" PRIu32,
		      command_cas(executor, item), item->marks & CACHE_FETCHED ? "yes" : "no",
		      item->class, item->key_len + item->value_len);
}

static void put_uri_encoded(const struct cache_item *item, struct buffer *out)
{
	char text[3 * CACHE_MAX_KEY];
	size_t len = 0;

	for (unsigned i = 0; i < item->key_len; i++) {
		unsigned char c = item->key[i];

		if (c && c < 0x80 && (isalnum(c) || strchr("-._~", c))) {
			text[len++] = (char)c;
		} else {
			text[len++] = '%';
			text[len++] = "0123456789ABCDEF"[c >> 4];
			text[len++] = "0123456789ABCDEF"[c & 15];
		}
	}
	buffer_append(out, text, len);
}

static bool has_enough(const struct dump *dump)
{
	return dump->request->limit && dump->tour->items >= dump->request->limit;
}

static bool is_wanted(const struct dump *dump, const struct cache_item *item)
{
	const struct tenant_table *tenants = &dump->executor->cache->tenants;

	return (dump->request->number >> item->class & 1) && !has_enough(dump) &&
	       (!dump->user ||
		tenant_set_has(&dump->user->read,
			       tenant_table_match(tenants, item->key, item->key_len)));
}

static bool visit(void *context, const struct cache_item *item)
{
	const struct dump *dump = context;
	uint32_t now = dump->executor->now;

	if (dump->out->len >= dump->full)
		return false;
	if (!is_wanted(dump, item))
		return true;

	bool expires = item->expires != CACHE_NEVER;
	int64_t expiry = expires ? expiry_to_unix(item->expires, now) : 0;

	if (dump->request->command == COMMAND_METADUMP) {
		buffer_puts(dump->out, "key=");
		put_uri_encoded(item, dump->out);
		buffer_printf(dump->out, " exp=%" PRId64 " la=%" PRId64, expires ? expiry : -1,
			      expiry_to_unix(now - now % CACHE_TICKS_PER_SECOND, now) - item->idle);
		command_describe(dump->executor, item, dump->out);
		buffer_puts(dump->out, "\n");
	} else if (!(item->marks & CACHE_BINARY_KEY) &&
		   reply_key_is_word(item->key, item->key_len)) {
		buffer_printf(dump->out, "ITEM %.*s [%" PRIu32 " b; %" PRId64 " s]\r\n",
			      item->key_len, item->key, item->value_len, expiry);
		dump->tour->items++;
	}
	return true;
}

/* memcdump asks for every class in turn, and most are empty. */
static bool holds_any(const struct cache *cache, uint64_t classes)
{
	struct cache_summary summary;

	alloc_summarize(cache->alloc, &summary);
	for (unsigned i = 0; i < summary.class_count; i++) {
		if ((classes >> (i + 1) & 1) && summary.classes[i].items)
			return true;
	}
	return false;
}

bool command_dump_slice(struct executor *executor, const struct request *request,
			struct exec_tour *tour, struct buffer *out)
{
	struct dump dump = {executor,
			    request,
			    tour,
			    out,
			    out->len + SLICE_BYTES,
			    request->options & OPTION_BOUND ? rights_user_of(executor, request)
							    : NULL};
	bool wanted = !executor->service.no_dump && !has_enough(&dump) &&
		      (tour->cursor || holds_any(executor->cache, request->number));

	if (wanted && !alloc_walk(executor->cache->alloc, &tour->cursor, visit, &dump))
		return false;
	tour->cursor = 0;
	return true;
}

void command_dump_end(const struct executor *executor, const struct request *request,
		      struct buffer *out)
{
	if (!executor->service.no_dump)
		buffer_puts(out, "END\r\n");
	else if (request->command == COMMAND_METADUMP)
		buffer_puts(out, "ERROR metadump not allowed\r\n");
	else
		buffer_puts(out, "CLIENT_ERROR stats cachedump not allowed\r\n");
}
