/* Whether each address is the host's, and each port free. */
#include <errno.h>
#include <ifaddrs.h>
#include <unistd.h>

#include "app/belayd/check/topics.h"

/* Returns bind's error, or 0. The socket never listens, so no client can reach it. */
static int try_binding(const struct binding *binding)
{
	int family = binding->address.family, on = 1;
	int fd = socket(family, (binding->tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0);
	union socket_address name;
	socklen_t len = address_to_socket(&binding->address, binding->port, &name);

	if (fd < 0)
		return errno;
	if (binding->tcp)
		setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (family == AF_INET6 && binding->use != BINDING_METRICS)
		setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
	if (binding->use == BINDING_NIC)
		setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &on, sizeof(on));

	int cause = bind(fd, &name.any, len) ? errno : 0;

	close(fd);
	return cause;
}

static bool has_address(const struct ifaddrs *entry, int family, struct address *address)
{
	if (!entry->ifa_addr || entry->ifa_addr->sa_family != family)
		return false;
	*address = address_from_socket(entry->ifa_addr);
	return true;
}

/* A wildcard may collide with the running daemon on one address, and with a stranger on another. */
static bool stranger_holds_a_part(const struct binding *wildcard, const struct running *running,
				  const struct ifaddrs *addresses)
{
	struct binding part = *wildcard;

	for (const struct ifaddrs *entry = addresses; entry; entry = entry->ifa_next)
		if (has_address(entry, wildcard->address.family, &part.address) &&
		    !bindings_collision(&running->bindings, &part) &&
		    try_binding(&part) == EADDRINUSE)
			return true;
	return false;
}

/* As try_binding, but for the time after the running daemon has stopped. */
static int predict(const struct binding *binding, const struct running *running,
		   const struct ifaddrs *addresses)
{
	int cause = try_binding(binding);

	if (cause != EADDRINUSE && cause != EACCES)
		return cause;
	if (running->state == RUNNING_UNKNOWN)
		return 0;
	if (!bindings_collision(&running->bindings, binding))
		return cause;
	return address_is_wildcard(&binding->address) &&
			       stranger_holds_a_part(binding, running, addresses)
		       ? EADDRINUSE
		       : 0;
}

static bool is_taken_from_nic(const struct binding *binding, const struct running *running,
			      const struct ifaddrs *addresses)
{
	const struct binding *held = running->bindings.list;
	struct address address;

	if (binding->use != BINDING_NIC || running->state == RUNNING_UNKNOWN)
		return false;
	for (unsigned i = 0; i < running->bindings.count; i++)
		if (held[i].use == BINDING_NIC &&
		    address_equal(&held[i].address, &binding->address))
			return false;
	for (const struct ifaddrs *entry = addresses; entry; entry = entry->ifa_next)
		if (has_address(entry, binding->address.family, &address) &&
		    address_equal(&address, &binding->address))
			return true;
	return false;
}

static void report(struct exam *exam, const struct binding *binding, const char *name, int cause)
{
	bool metrics = binding->use == BINDING_METRICS;
	const char *port_flag = binding->tcp ? "-p" : "-U";

	if (!cause) {
		exam_find(exam, VERDICT_OK, "%s can be opened", name);
	} else if (cause == EADDRINUSE) {
		exam_find(exam, VERDICT_FAIL,
			  "%s is in use: stop the program that holds it, or give %s another port",
			  name, metrics ? "--metrics" : port_flag);
		exam_cure(exam, "sudo ss -%cnap 'sport = %u'  # names it", binding->tcp ? 't' : 'u',
			  binding->port);
	} else if (cause == EACCES) {
		exam_find(exam, VERDICT_FAIL, "%s needs root or CAP_NET_BIND_SERVICE", name);
	} else {
		exam_find(exam, VERDICT_FAIL,
			  "%s cannot be opened (%s): give %s an address of this host", name,
			  strerror(cause), metrics ? "--metrics" : "-l");
		exam_cure(exam, "ip -brief address  # lists them");
	}
}

static void check_binding(struct exam *exam, const struct binding *binding,
			  const struct bindings *own, const struct running *running,
			  const struct ifaddrs *addresses)
{
	const struct binding *other = bindings_collision(own, binding);
	char address[ADDRESS_TEXT_SIZE], name[ADDRESS_TEXT_SIZE + 32];

	snprintf(name, sizeof(name), "%s port %u on %s", binding->tcp ? "TCP" : "UDP",
		 binding->port, address_format(&binding->address, address));
	/* A wildcard of -l serves the port's addresses too, and they are then not bound. */
	if (other != binding &&
	    (binding->use != BINDING_NIC || !address_is_wildcard(&other->address)))
		exam_find(exam, VERDICT_FAIL,
			  "%s is asked for twice, since %s takes it too: leave one out", name,
			  address_format(&other->address, address));
	else if (is_taken_from_nic(binding, running, addresses))
		exam_find(exam, VERDICT_FAIL,
			  "%s: the host has that address already; give --ip one of its own", name);
	else
		report(exam, binding, name, predict(binding, running, addresses));
}

void check_ports(struct exam *exam, const struct setup *setup, const struct running *running)
{
	struct ifaddrs *addresses;
	struct bindings own;

	if (getifaddrs(&addresses))
		addresses = NULL;
	exam->topic = "ports";
	bindings_of(&own, &setup->settings);
	for (unsigned i = 0; i < own.count; i++)
		check_binding(exam, &own.list[i], &own, running, addresses);
	freeifaddrs(addresses);
}
