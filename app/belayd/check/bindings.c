#include "app/belayd/check/bindings.h"

#include "control/endpoints.h"

static void add(struct bindings *bindings, struct endpoint endpoint, enum binding_use use)
{
	if (endpoint.tcp_port)
		bindings->list[bindings->count++] =
			(struct binding){endpoint.address, endpoint.tcp_port, true, use};
	if (endpoint.udp_port)
		bindings->list[bindings->count++] =
			(struct binding){endpoint.address, endpoint.udp_port, false, use};
}

void bindings_of(struct bindings *bindings, const struct settings *settings)
{
	struct endpoint_list service;
	struct endpoint metrics;
	struct error unused;

	bindings->count = 0;
	endpoints_for_service(&service, settings, &unused);
	for (unsigned i = 0; i < service.count; i++)
		add(bindings, service.endpoints[i], BINDING_SERVICE);
	for (unsigned i = 0; i < settings->ip.count; i++)
		add(bindings,
		    (struct endpoint){settings->ip.subnets[i], settings->port, settings->udp_port},
		    BINDING_NIC);
	if (*settings->metrics && endpoints_for_metrics(&metrics, settings->metrics, &unused))
		add(bindings, metrics, BINDING_METRICS);
}

/* The service's IPv6 sockets leave IPv4 alone, but that of the metrics takes both. */
static bool covers(const struct binding *wide, const struct address *address)
{
	return address_is_wildcard(&wide->address) &&
	       (wide->address.family == address->family ||
		(wide->address.family == AF_INET6 && wide->use == BINDING_METRICS));
}

static bool collide(const struct binding *a, const struct binding *b)
{
	return a->tcp == b->tcp && a->port == b->port &&
	       (address_equal(&a->address, &b->address) || covers(a, &b->address) ||
		covers(b, &a->address));
}

const struct binding *bindings_collision(const struct bindings *bindings,
					 const struct binding *binding)
{
	for (unsigned i = 0; i < bindings->count; i++)
		if (collide(&bindings->list[i], binding))
			return &bindings->list[i];
	return NULL;
}
