#include "dataplane/shard/admission.h"

#include <limits.h>
#include <sys/param.h>

#include "dataplane/address.h"

static struct admission_ticket ticket_of(const struct sockaddr *peer, uint64_t secret)
{
	if (peer->sa_family != AF_INET && peer->sa_family != AF_INET6)
		return (struct admission_ticket){0};

	struct address source = address_from_socket(peer);
	uint64_t digest = cache_digest(secret, (const char *)source.bytes, address_size(&source));

	/* One is even and one odd, so they are never the same. */
	return (struct admission_ticket){{(uint16_t)(digest << 1), (uint16_t)(digest >> 16 | 1)},
					 ADMISSION_PROBES};
}

static unsigned count_in(atomic_uint *count)
{
	return atomic_fetch_add_explicit(count, 1, memory_order_relaxed) + 1;
}

bool admission_enter(struct admission *admission, struct executor *executor,
		     const struct sockaddr *peer, struct admission_ticket *ticket)
{
	const struct service *service = &executor->service;
	unsigned of_source = UINT_MAX;

	*ticket = ticket_of(peer, executor->service.cache.secret);
	for (unsigned i = 0; i < ticket->count; i++) {
		unsigned count = count_in(&admission->by_source[ticket->buckets[i]]);

		of_source = MIN(of_source, count);
	}

	unsigned open = count_in(&admission->open);

	if (ticket->count && service->max_per_source && of_source > service->max_per_source)
		executor->net->rejected_by_source++;
	else if (open > service->max_connections)
		executor->net->rejected_connections++;
	else
		return true;
	admission_leave(admission, ticket);
	return false;
}

void admission_leave(struct admission *admission, const struct admission_ticket *ticket)
{
	for (unsigned i = 0; i < ticket->count; i++)
		atomic_fetch_sub_explicit(&admission->by_source[ticket->buckets[i]], 1,
					  memory_order_relaxed);
	atomic_fetch_sub_explicit(&admission->open, 1, memory_order_relaxed);
}
