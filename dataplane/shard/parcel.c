#include "dataplane/shard/parcel.h"

#include <sys/param.h>

#include "dataplane/proto/reply.h"

/* Of one array. The CPU fetches the rest of a longer one by itself. */
#define MOST_FETCHED ((size_t)8 << 10)

char *parcel_open(struct parcel *parcel, unsigned count)
{
	uintptr_t results = roundup((uintptr_t)parcel->entries + (size_t)count * PARCEL_ENTRY_BYTES,
				    CACHE_LINE);

	*parcel = (struct parcel){.results = (struct result *)results, .count = count};
	return (char *)roundup((uintptr_t)parcel_inline_replies(parcel) +
				       (size_t)count * PARCEL_INLINE_REPLY,
			       CACHE_APART);
}

static bool is_plain_get(const struct request *request)
{
	return request->command == COMMAND_GET && request->protocol == PROTOCOL_TEXT &&
	       request->route == ROUTE_KEY && !request->closes &&
	       !(request->options & ~(OPTION_LAST | OPTION_WITH_CAS));
}

static size_t body_size(unsigned key_len)
{
	return key_len ? roundup(key_len, alignof(struct parcel_entry)) : sizeof(struct request);
}

void parcel_pack(struct parcel *parcel, const struct request *request, struct parcel_entry entry)
{
	struct parcel_entry *at = (struct parcel_entry *)(parcel->entries + parcel->entry_bytes);
	unsigned key_len = is_plain_get(request) && request->key_len <= sizeof(*request)
				   ? request->key_len
				   : 0;

	*at = (struct parcel_entry){entry.routing, entry.copy,	request->options,
				    entry.flow,	   entry.leads, key_len};
	if (key_len)
		reply_put_short((char *)(at + 1), request->key, key_len);
	else
		*(struct request *)(at + 1) = *request;
	parcel->entry_bytes += sizeof(entry) + body_size(key_len);
}

const char *parcel_unpack(const char *at, struct parcel_entry *entry,
			  const struct request **request, struct request *spare)
{
	*entry = *(const struct parcel_entry *)at;
	at += sizeof(*entry);
	if (entry->key_len) {
		*spare = (struct request){.command = COMMAND_GET,
					  .options = entry->options,
					  .key = at,
					  .key_len = entry->key_len};
		*request = spare;
	} else {
		*request = (const struct request *)at;
		prefetch((*request)->key);
		prefetch((const void *)((uintptr_t)(*request)->key + CACHE_LINE));
	}
	return at + body_size(entry->key_len);
}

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

void parcel_prefetch_requests(const struct parcel *parcel)
{
	fetch(parcel, sizeof(*parcel) + parcel->entry_bytes, prefetch);
	/* A small item's reply fills about half of its room. */
	fetch(parcel->results, parcel->count * (sizeof(struct result) + PARCEL_INLINE_REPLY / 2),
	      prefetch_to_write);
}

void parcel_prefetch_replies(const struct parcel *parcel)
{
	fetch(parcel->results, parcel->count * sizeof(struct result), prefetch);
	fetch(parcel->replies.data, parcel->replies.len, prefetch);
}
