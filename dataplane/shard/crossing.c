#include "dataplane/shard/crossing.h"

#include <sys/param.h>

#include "alloc/prefetch.h"
#include "dataplane/proto/reply.h"

/* Of one array. The CPU fetches the rest of a longer one by itself. */
#define MOST_FETCHED ((size_t)8 << 10)

/* Takes the line from any other core that has it. Every x86 CPU that DPDK runs on can. */
static inline void prefetch_to_write(const void *address)
{
#ifdef __x86_64__
	__asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
	__builtin_prefetch(address, 1);
	__asm__ volatile("");
#endif
}

static void fetch(const void *start, size_t len, void (*fetch_line)(const void *))
{
	for (size_t at = 0; at < MIN(len, MOST_FETCHED); at += CACHE_LINE)
		fetch_line((const char *)start + at);
}

/* For lines that the last batch used: the CPU has read ahead, and the next may be fuller. */
static size_t with_margin(size_t used)
{
	return used + used / 2;
}

static bool is_plain_get(const struct request *request)
{
	return request->command == COMMAND_GET && request->protocol == PROTOCOL_TEXT &&
	       request->route == ROUTE_KEY && !request->closes &&
	       !(request->options & ~(OPTION_LAST | OPTION_WITH_CAS));
}

/* The owner then leaves alone both the request and the frame, which the reply reuses. */
void crossing_depart(struct parcel *parcel)
{
	char *at = parcel->keys, *end = at + PARCEL_KEY_BYTES;
	unsigned count = parcel->count, whole = 0;

	for (unsigned i = 0; i < count; i++) {
		const struct request *request = &parcel->requests[i];
		uint8_t len = is_plain_get(request) && request->key_len <= end - at
				      ? request->key_len
				      : 0;

		parcel->briefs[i] = (struct brief){len, (uint8_t)request->options};
		if (len)
			at = reply_put_short(at, request->key, len);
		whole += !len;
	}
	parcel->key_bytes = at - parcel->keys;
	parcel->any_whole = whole;
}

void crossing_arrive(const struct parcel *parcel, struct request requests[])
{
	unsigned count = parcel->count;
	const char *key = parcel->keys;

	fetch(parcel->briefs, count * sizeof(*parcel->briefs), prefetch);
	if (parcel->any_whole)
		fetch(parcel->requests, count * sizeof(*parcel->requests), prefetch);
	fetch(parcel->routings, count * sizeof(*parcel->routings), prefetch);
	fetch(parcel->flows, count, prefetch);
	fetch(parcel->keys, parcel->key_bytes, prefetch);
	fetch(parcel->outcomes, count, prefetch_to_write);
	fetch(parcel->ends, count * sizeof(*parcel->ends), prefetch_to_write);
	fetch(parcel->replies.data, MIN(with_margin(parcel->replies.len), parcel->replies.capacity),
	      prefetch_to_write);
	for (unsigned i = 0; i < count; i++) {
		struct brief brief = parcel->briefs[i];

		if (brief.key_len) {
			requests[i] = (struct request){.command = COMMAND_GET,
						       .options = brief.options,
						       .key = key,
						       .key_len = brief.key_len};
			key += brief.key_len;
			continue;
		}
		requests[i] = parcel->requests[i];
		if (requests[i].route == ROUTE_KEY) {
			prefetch(requests[i].key);
			prefetch(requests[i].key + CACHE_LINE);
		}
	}
}

void crossing_come_home(const struct parcel *parcel)
{
	fetch(parcel->outcomes, parcel->count, prefetch);
	fetch(parcel->ends, parcel->count * sizeof(*parcel->ends), prefetch);
	fetch(parcel->replies.data, parcel->replies.len, prefetch);
}

void crossing_reclaim(const struct parcel *parcel)
{
	size_t count = MIN(with_margin(parcel->count), PARCEL_REQUESTS);

	fetch(parcel, offsetof(struct parcel, flows) + count, prefetch_to_write);
	fetch(parcel->briefs, count * sizeof(*parcel->briefs), prefetch_to_write);
	fetch(parcel->routings, count * sizeof(*parcel->routings), prefetch_to_write);
	if (parcel->any_whole)
		fetch(parcel->requests, count * sizeof(*parcel->requests), prefetch_to_write);
	fetch(parcel->keys, MIN(with_margin(parcel->key_bytes), PARCEL_KEY_BYTES),
	      prefetch_to_write);
}
