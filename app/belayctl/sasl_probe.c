#include "app/belayctl/sasl_probe.h"

#include <endian.h>
#include <sys/param.h>

#include "dataplane/proto/binary_header.h"

enum {
	NOT_FOUND = 0x01,
	MAX_BODY = (1 << 30) + 1024, /* memcached's highest -I, and a key */
};

void sasl_probe_write(const struct probe_request *request, struct buffer *out)
{
	uint32_t extras[] = {0, htobe32(request->expiry)};
	size_t extras_len = request->verb == PROBE_SET ? sizeof(extras) : 0;
	const char *value = request->value ?: "";
	struct binary_header header = {
		BINARY_REQUEST, request->verb, htobe16(strlen(request->key)), extras_len,
		.body_len = htobe32(extras_len + strlen(request->key) + strlen(value))};

	buffer_append(out, &header, sizeof(header));
	buffer_append(out, extras, extras_len);
	buffer_puts(out, request->key);
	buffer_puts(out, value);
}

bool sasl_probe_is_whole(const char *reply, size_t len)
{
	struct binary_header header;

	if (len < sizeof(header))
		return len && (uint8_t)*reply != BINARY_RESPONSE;
	memcpy(&header, reply, sizeof(header));
	return header.magic != BINARY_RESPONSE || be32toh(header.body_len) > MAX_BODY ||
	       len >= sizeof(header) + be32toh(header.body_len);
}

void sasl_probe_translate(const struct probe_request *request, struct buffer *reply)
{
	struct binary_header header;
	struct buffer text = {0};
	uint32_t flags = 0;

	if (reply->len < sizeof(header) || (uint8_t)*reply->data != BINARY_RESPONSE)
		return;
	memcpy(&header, reply->data, sizeof(header));

	size_t left = reply->len - sizeof(header), lead = MIN(header.extras_len, left);
	const char *body = reply->data + sizeof(header);

	memcpy(&flags, body, MIN(lead, sizeof(flags)));
	if (be16toh(header.status) == NOT_FOUND) {
		buffer_puts(&text, "NOT_FOUND\r\n");
	} else if (header.status) {
		buffer_append(&text, body, left);
	} else if (request->verb != PROBE_GET) {
		buffer_puts(&text, request->verb == PROBE_SET ? "STORED\r\n" : "DELETED\r\n");
	} else {
		buffer_printf(&text, "VALUE %s %u %zu\r\n", request->key, be32toh(flags),
			      left - lead);
		buffer_append(&text, body + lead, left - lead);
		buffer_puts(&text, "\r\nEND\r\n");
	}
	buffer_free(reply);
	*reply = text;
}
