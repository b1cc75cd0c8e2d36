#include "control/endpoints.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "control/common/quantity.h"

#define LOOPBACK "127.0.0.1"
#define NO_TLS "notls:"
#define SEPARATORS ",; \t"

/* Splits HOST, HOST:PORT, [IPV6] or [IPV6]:PORT in place. `port` is 0 if there is none. */
static bool split_port(char *text, const char **host, uint64_t *port, struct error *error)
{
	char *colon = strchr(text, ':');

	*host = text;
	*port = 0;
	if (*text == '[') {
		char *end = strchr(text, ']');

		if (!end || (end[1] && end[1] != ':'))
			return error_set(error, "'%s' is not [ADDRESS] or [ADDRESS]:PORT", text);
		*host = text + 1;
		*end = '\0';
		colon = end[1] ? end + 1 : NULL;
	} else if (colon != strrchr(text, ':')) {
		colon = NULL;
	}
	if (!colon)
		return true;
	*colon = '\0';
	return quantity_parse_count(colon + 1, 1, UINT16_MAX, port, error) ||
	       error_set(error, "the port %s", error->text);
}

static bool is_on_this_host(const struct addrinfo *info)
{
	int fd = socket(info->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return false;

	bool bound = !bind(fd, info->ai_addr, info->ai_addrlen);

	close(fd);
	return bound;
}

static bool add_endpoint(struct endpoint_list *list, const struct endpoint *endpoint,
			 struct error *error)
{
	for (const struct endpoint *old = list->endpoints; old < list->endpoints + list->count;
	     old++)
		if (address_equal(&old->address, &endpoint->address) &&
		    old->tcp_port == endpoint->tcp_port && old->udp_port == endpoint->udp_port)
			return old->tls == endpoint->tls ||
			       error_set(
				       error,
				       "one address and port cannot be both with TLS and without");
	if (list->count == NET_MAX_ENDPOINTS)
		return error_set(error, "more than %d addresses; use * for all of them",
				 NET_MAX_ENDPOINTS);
	list->endpoints[list->count++] = *endpoint;
	return true;
}

/* Of a name's addresses, those that this host lacks are left out: localhost without IPv6. */
static bool add_host(struct endpoint_list *list, const char *host, struct endpoint endpoint,
		     struct error *error)
{
	struct addrinfo hints = {.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM}, *found;
	int failure = getaddrinfo(*host && strcmp(host, "*") ? host : NULL, "0", &hints, &found);
	bool ok = true, any_here = false;

	if (failure)
		return error_set(error, "cannot resolve '%s': %s", host, gai_strerror(failure));
	for (const struct addrinfo *info = found; info; info = info->ai_next)
		any_here |= is_on_this_host(info);
	for (const struct addrinfo *info = found; ok && info; info = info->ai_next) {
		endpoint.address = address_from_socket(info->ai_addr);
		if (!any_here || is_on_this_host(info))
			ok = add_endpoint(list, &endpoint, error);
	}
	freeaddrinfo(found);
	return ok;
}

/* As in memcached, an address's own port stands for both protocols, but turns neither on. */
static bool add_listener(struct endpoint_list *list, char *text, const struct settings *settings,
			 struct error *error)
{
	struct endpoint endpoint = {.tcp_port = settings->port, .udp_port = settings->udp_port};
	bool plain = !strncmp(text, NO_TLS, strlen(NO_TLS));
	const char *host;
	uint64_t port;

	if (plain && !settings->ssl)
		return error_set(error, NO_TLS " has a meaning only with -Z");
	endpoint.tls = settings->ssl && !plain;
	if (!split_port(text + (plain ? strlen(NO_TLS) : 0), &host, &port, error))
		return false;
	if (port && endpoint.tcp_port)
		endpoint.tcp_port = port;
	if (port && endpoint.udp_port)
		endpoint.udp_port = port;
	return add_host(list, host, endpoint, error);
}

bool endpoints_are_default(const struct settings *settings)
{
	return !*settings->listen && !*settings->unix_socket && !*settings->nic;
}

bool endpoints_for_service(struct endpoint_list *list, const struct settings *settings,
			   struct error *error)
{
	char text[sizeof(settings->listen)], *rest;

	list->count = 0;
	if (*settings->unix_socket || (*settings->nic && !*settings->listen))
		return true;
	snprintf(text, sizeof(text), "%s", *settings->listen ? settings->listen : LOOPBACK);
	for (char *word = strtok_r(text, SEPARATORS, &rest); word;
	     word = strtok_r(NULL, SEPARATORS, &rest))
		if (!add_listener(list, word, settings, error))
			return false;
	return list->count || error_set(error, "no address is given");
}

bool endpoints_for_metrics(struct endpoint *endpoint, const char *text, struct error *error)
{
	char copy[sizeof(LOOPBACK ":") + SETTINGS_TEXT_SIZE];
	struct endpoint_list list = {0};
	const char *host;
	uint64_t port;

	snprintf(copy, sizeof(copy), "%s%s", text[strspn(text, "0123456789")] ? "" : LOOPBACK ":",
		 text);
	if (!split_port(copy, &host, &port, error))
		return false;
	if (!port)
		return error_set(error, "'%s' needs a port, as in 127.0.0.1:9150", text);
	if (!add_host(&list, host, (struct endpoint){.tcp_port = port}, error))
		return false;
	*endpoint = list.endpoints[0];
	return true;
}
