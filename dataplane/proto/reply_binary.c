#include <endian.h>

#include "dataplane/proto/binary.h"
#include "dataplane/proto/reply_forms.h"

static const struct {
	uint16_t code;
	const char *text;
} statuses[] = {
	[STATUS_OK] = {0x00, ""},
	[STATUS_NOT_FOUND] = {0x01, "Not found"},
	[STATUS_EXISTS] = {0x02, "Data exists for key."},
	[STATUS_NOT_STORED] = {0x05, "Not stored."},
	[STATUS_TOO_LARGE] = {0x03, "Too large."},
	[STATUS_NO_MEMORY] = {0x82, "Out of memory allocating item"},
	[STATUS_NOT_NUMBER] = {0x06, "Non-numeric server-side value for incr or decr"},
	[STATUS_NO_FLUSH] = {0x20, "Auth failure."},
	[STATUS_BUSY] = {0x85, "Busy"},
	[STATUS_INVALID] = {0x04, "Invalid arguments"},
	[STATUS_UNKNOWN] = {0x81, "Unknown command"},
	[STATUS_UDP_TOO_LONG] = {0x03, "Reply too large for UDP"},
	[STATUS_AUTH_FAILED] = {0x20, "Auth failure."},
	[STATUS_AUTH_CONTINUE] = {0x21, ""},
	[STATUS_DENIED] = {0x20, "Access denied."},
};

/* Appends a header and room for the body that it describes, and returns that room. */
static char *put_frame(const struct request *request, enum status status, uint64_t cas,
		       size_t extras_len, size_t key_len, size_t value_len, struct buffer *out)
{
	size_t body_len = extras_len + key_len + value_len;
	struct binary_header header = {
		.magic = BINARY_RESPONSE,
		.opcode = request->opcode,
		.key_len = htobe16(key_len),
		.extras_len = extras_len,
		.status = htobe16(statuses[status].code),
		.body_len = htobe32(body_len),
		.opaque = request->opaque,
		.cas = htobe64(cas),
	};
	size_t len = sizeof(header) + body_len - (request->options & OPTION_SLICED ? value_len : 0);
	char *at = buffer_reserve(out, len);

	if (!at)
		return NULL;
	out->len += len;
	return reply_put(at, &header, sizeof(header));
}

/* This protocol tells why an add or a replace stored nothing. */
static enum status store_status(const struct request *request, enum status status)
{
	if (request->command != COMMAND_STORE || status != STATUS_NOT_STORED)
		return status;
	if (request->mode == STORE_ADD)
		return STATUS_EXISTS;
	return request->mode == STORE_REPLACE ? STATUS_NOT_FOUND : status;
}

void reply_binary_status(const struct request *request, enum status status, uint64_t cas,
			 struct buffer *out)
{
	bool missed = request->command == COMMAND_GET && status == STATUS_NOT_FOUND;
	bool with_key = missed && (request->options & OPTION_WITH_KEY);

	if ((request->options & OPTION_QUIET) && (missed || status == STATUS_OK))
		return;
	if (status == STATUS_OK) {
		put_frame(request, status, cas, 0, 0, 0, out);
		return;
	}
	status = store_status(request, status);

	const char *body = with_key ? request->key : statuses[status].text;
	size_t len = with_key ? request->key_len : strlen(body);
	char *at = put_frame(request, status, cas, 0, with_key ? len : 0, with_key ? 0 : len, out);

	if (at)
		reply_put(at, body, len);
}

char *reply_binary_hit(const struct request *request, const struct reply_item *item,
		       struct buffer *out)
{
	uint32_t flags = htobe32(item->flags);
	bool with_value = request->command == COMMAND_GET;
	size_t key_len = request->options & OPTION_WITH_KEY ? request->key_len : 0;
	char *at = put_frame(request, STATUS_OK, item->cas, sizeof(flags), key_len,
			     with_value ? item->value_len : 0, out);

	if (!at)
		return NULL;
	at = reply_put(at, &flags, sizeof(flags));
	if (key_len)
		at = reply_put_short(at, request->key, key_len);
	return with_value && !(request->options & OPTION_SLICED) ? at : NULL;
}

void reply_binary_pair(const struct request *request, uint64_t cas, const char *key,
		       const void *value, size_t value_len, struct buffer *out)
{
	size_t key_len = strlen(key);
	char *at = put_frame(request, STATUS_OK, cas, 0, key_len, value_len, out);

	if (at)
		reply_put(reply_put(at, key, key_len), value, value_len);
}
