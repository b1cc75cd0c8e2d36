#include "dataplane/net/guard.h"

#include <ifaddrs.h>

#include "dataplane/net/datagram.h"

enum {
	NS_PER_SECOND = 1000000000,
	MIN_DEFAULT_REPLY = 2 << 20
};

static void add_subnet(struct own_subnets *own, const struct address *subnet)
{
	if (own->count < NET_MAX_ALLOWED)
		own->subnets[own->count++] = *subnet;
}

static bool interface_subnet(const struct ifaddrs *entry, struct address *subnet)
{
	if (!entry->ifa_addr || !entry->ifa_netmask ||
	    (entry->ifa_addr->sa_family != AF_INET && entry->ifa_addr->sa_family != AF_INET6))
		return false;

	struct address mask = address_from_socket(entry->ifa_netmask);

	*subnet = address_from_socket(entry->ifa_addr);
	subnet->prefix = 0;
	for (unsigned i = 0; i < sizeof(mask.bytes); i++)
		subnet->prefix += __builtin_popcount(mask.bytes[i]);
	return true;
}

static bool is_listened_on(const struct address *address, const struct endpoint *endpoints,
			   unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		const struct address *bound = &endpoints[i].address;

		if (address_equal(bound, address) ||
		    (bound->family == address->family && address_is_wildcard(bound)))
			return true;
	}
	return false;
}

void guard_find_subnets(struct own_subnets *own, const struct endpoint *endpoints, unsigned count,
			const struct nic_config *nic)
{
	struct ifaddrs *list;
	struct address subnet;

	own->count = 0;
	for (unsigned i = 0; i < nic->address_count; i++)
		add_subnet(own, &nic->addresses[i]);
	if (getifaddrs(&list))
		return;
	for (const struct ifaddrs *entry = list; entry; entry = entry->ifa_next)
		if (interface_subnet(entry, &subnet) && is_listened_on(&subnet, endpoints, count))
			add_subnet(own, &subnet);
	freeifaddrs(list);
}

void guard_init(struct udp_guard *guard, const struct own_subnets *own, struct source_debts *debts,
		size_t max_item, const struct udp_policy *policy)
{
	*guard = (struct udp_guard){.own = *own, .max_item = max_item, .debts = debts};
	guard_set_policy(guard, policy);
}

void guard_set_policy(struct udp_guard *guard, const struct udp_policy *policy)
{
	size_t most = (size_t)DATAGRAM_MAX_PARTS * DATAGRAM_REPLY_BYTES, cap = policy->max_reply;

	if (!cap)
		cap = 2 * guard->max_item > MIN_DEFAULT_REPLY ? 2 * guard->max_item
							      : MIN_DEFAULT_REPLY;
	/* What was sent at a low rate would take as long to pay off at a higher one. */
	for (unsigned i = 0; guard->policy.source_rate &&
			     guard->policy.source_rate != policy->source_rate && i < GUARD_BUCKETS;
	     i++)
		atomic_store_explicit(&guard->debts->paid_until_ns[i], 0, memory_order_relaxed);
	guard->policy = *policy;
	guard->max_reply = cap < most ? cap : most;
	guard->last_admitted = (struct address){0};
}

static bool is_broadcast_of(const struct address *source, const struct address *subnet)
{
	uint32_t host;

	if (subnet->family != AF_INET || subnet->prefix > 30 || !address_within(source, subnet))
		return false;
	memcpy(&host, source->bytes, 4);
	return !(~ntohl(host) << subnet->prefix);
}

static bool is_one_host(const struct udp_guard *guard, const struct address *source)
{
	if (address_is_wildcard(source))
		return false;
	if (source->family == AF_INET6)
		return source->bytes[0] != 0xff;
	for (unsigned i = 0; i < guard->own.count; i++)
		if (is_broadcast_of(source, &guard->own.subnets[i]))
			return false;
	return source->bytes[0] < 224;
}

static bool is_within_any(const struct address *source, const struct address *subnets,
			  unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		if (address_within(source, &subnets[i]))
			return true;
	return false;
}

bool guard_admit_new(struct udp_guard *guard, const struct address *source,
		     struct net_counters *counters)
{
	const struct udp_policy *policy = &guard->policy;

	if (!is_one_host(guard, source)) {
		counters->drop_bad_source++;
		return false;
	}
	if (policy->allowed_count
		    ? !is_within_any(source, policy->allowed, policy->allowed_count)
		    : !address_is_loopback(source->family, source->bytes) &&
			      !is_within_any(source, guard->own.subnets, guard->own.count)) {
		counters->drop_not_allowed++;
		return false;
	}
	guard->last_admitted = *source;
	return true;
}

/* A source may run a second ahead of its rate, and the reply that crosses that line still goes. */
bool guard_charge(struct udp_guard *guard, const struct address *to, size_t bytes, uint64_t now_ns)
{
	_Atomic uint64_t *debt = &guard->debts->paid_until_ns[address_hash(to) % GUARD_BUCKETS];
	uint64_t until = atomic_load_explicit(debt, memory_order_relaxed);
	uint64_t cost = bytes * NS_PER_SECOND / guard->policy.source_rate;

	do {
		if (until > now_ns + NS_PER_SECOND)
			return false;
	} while (!atomic_compare_exchange_weak(debt, &until,
					       (until > now_ns ? until : now_ns) + cost));
	return true;
}
