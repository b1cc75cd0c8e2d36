/* IPv4 and IPv6 addresses and subnets. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

#include "dataplane/error.h"

enum {
	ADDRESS_TEXT_SIZE = INET6_ADDRSTRLEN + 8
};

struct address {
	uint8_t bytes[16]; /* in network order; IPv4 uses the first four and leaves the rest zero */
	uint8_t family;	   /* AF_INET or AF_INET6 */
	uint8_t prefix;	   /* the subnet's length in bits */
};

union socket_address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static inline unsigned address_size(const struct address *address)
{
	return address->family == AF_INET ? 4 : 16;
}

/* Reads ADDRESS or ADDRESS/PREFIX. Without a prefix the subnet is the one address. */
bool address_parse(struct address *address, const char *text, struct error *error);

/* Writes the address alone, or with its prefix. Each returns `text`. */
char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE]);
char *address_format_subnet(const struct address *address, char text[ADDRESS_TEXT_SIZE]);

struct address address_from_socket(const struct sockaddr *socket_address);
socklen_t address_to_socket(const struct address *address, uint16_t port,
			    union socket_address *out);

bool address_within(const struct address *address, const struct address *subnet);
bool address_is_wildcard(const struct address *address);

/* For spreading addresses over a table. It is not keyed. */
uint32_t address_hash(const struct address *address);

static inline struct address address_from_bytes(int family, const void *bytes)
{
	struct address address = {.family = family, .prefix = family == AF_INET ? 32 : 128};

	if (family == AF_INET)
		memcpy(address.bytes, bytes, 4);
	else
		memcpy(address.bytes, bytes, 16);
	return address;
}

static inline bool address_equal(const struct address *a, const struct address *b)
{
	return a->family == b->family && !memcmp(a->bytes, b->bytes, sizeof(a->bytes));
}

static inline bool address_is_loopback(const struct address *address)
{
	if (address->family == AF_INET)
		return address->bytes[0] == IN_LOOPBACKNET;
	return !memcmp(address->bytes, &in6addr_loopback, sizeof(in6addr_loopback));
}
