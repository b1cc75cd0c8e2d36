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

/* Both families keep it in the same place. */
static inline uint16_t socket_address_port(const union socket_address *address)
{
	return ntohs(address->v4.sin_port);
}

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

/*
 * These work in whole words and in place. A wide load of bytes that were just stored one field at a
 * time stalls the CPU, and every packet has addresses.
 */
static inline void address_set(struct address *address, int family, const void *bytes)
{
	uint64_t low = 0, high = 0;

	if (family == AF_INET) {
		memcpy(&low, bytes, 4);
	} else {
		memcpy(&low, bytes, 8);
		memcpy(&high, (const char *)bytes + 8, 8);
	}
	memcpy(address->bytes, &low, 8);
	memcpy(address->bytes + 8, &high, 8);
	address->family = family;
	address->prefix = family == AF_INET ? 32 : 128;
}

static inline bool address_is(const struct address *address, int family, const void *bytes)
{
	if (address->family != family)
		return false;
	return family == AF_INET ? !memcmp(address->bytes, bytes, 4)
				 : !memcmp(address->bytes, bytes, 16);
}

static inline struct address address_from_bytes(int family, const void *bytes)
{
	struct address address;

	address_set(&address, family, bytes);
	return address;
}

static inline bool address_equal(const struct address *a, const struct address *b)
{
	return address_is(a, b->family, b->bytes);
}

static inline bool address_is_loopback(int family, const uint8_t *bytes)
{
	if (family == AF_INET)
		return bytes[0] == IN_LOOPBACKNET;
	return !memcmp(bytes, &in6addr_loopback, sizeof(in6addr_loopback));
}
