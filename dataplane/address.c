#include "dataplane/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool address_parse(struct address *address, const char *text, struct error *error)
{
	size_t len = strcspn(text, "/");
	int family = memchr(text, ':', len) ? AF_INET6 : AF_INET;
	char host[INET6_ADDRSTRLEN] = "";
	uint8_t bytes[16];

	if (len < sizeof(host))
		memcpy(host, text, len);
	if (inet_pton(family, host, bytes) != 1)
		return error_set(error, "'%s' is not an IPv4 or IPv6 address", text);
	*address = address_from_bytes(family, bytes);
	if (!text[len])
		return true;

	const char *digits = text + len + 1;
	char *end;
	unsigned long prefix = strtoul(digits, &end, 10);

	if (!isdigit((unsigned char)*digits) || *end || prefix > address->prefix)
		return error_set(error, "the prefix length in '%s' must be a number from 0 to %u",
				 text, address->prefix);
	address->prefix = prefix;
	return true;
}

char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
	if (!inet_ntop(address->family, address->bytes, text, ADDRESS_TEXT_SIZE))
		text[0] = '\0';
	return text;
}

char *address_format_subnet(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
	size_t len = strlen(address_format(address, text));

	snprintf(text + len, ADDRESS_TEXT_SIZE - len, "/%u", address->prefix);
	return text;
}

struct address address_from_socket(const struct sockaddr *socket_address)
{
	if (socket_address->sa_family == AF_INET)
		return address_from_bytes(AF_INET,
					  &((const struct sockaddr_in *)socket_address)->sin_addr);
	return address_from_bytes(AF_INET6,
				  &((const struct sockaddr_in6 *)socket_address)->sin6_addr);
}

socklen_t address_to_socket(const struct address *address, uint16_t port, union socket_address *out)
{
	memset(out, 0, sizeof(*out));
	out->any.sa_family = address->family;
	if (address->family == AF_INET) {
		out->v4.sin_port = htons(port);
		memcpy(&out->v4.sin_addr, address->bytes, 4);
		return sizeof(out->v4);
	}
	out->v6.sin6_port = htons(port);
	memcpy(&out->v6.sin6_addr, address->bytes, 16);
	return sizeof(out->v6);
}

bool address_within(const struct address *address, const struct address *subnet)
{
	unsigned whole = subnet->prefix / 8, bits = subnet->prefix % 8;

	if (address->family != subnet->family || memcmp(address->bytes, subnet->bytes, whole))
		return false;
	return !bits || !((address->bytes[whole] ^ subnet->bytes[whole]) >> (8 - bits));
}

bool address_is_wildcard(const struct address *address)
{
	static const uint8_t zeros[16];

	return !memcmp(address->bytes, zeros, sizeof(zeros));
}

uint32_t address_hash(const struct address *address)
{
	const uint64_t golden = 0x9e3779b97f4a7c15;
	uint64_t halves[2];

	memcpy(halves, address->bytes, sizeof(halves));
	halves[0] ^= __builtin_bswap64(halves[1]) * golden;
	return (uint32_t)((halves[0] ^ halves[0] >> 29) * golden >> 40);
}
