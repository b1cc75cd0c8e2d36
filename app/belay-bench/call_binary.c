#include <endian.h>

#include "app/belay-bench/dialect.h"
#include "dataplane/proto/binary.h"

enum {
	OPCODE_GET = 0x00,
	OPCODE_SET = 0x01,
	OPCODE_DELETE = 0x04,

	CODE_NOT_FOUND = 0x01,
	CODE_TOO_LARGE = 0x03,
	CODE_NO_MEMORY = 0x82,
};

static uint8_t opcode_of(const struct item *item)
{
	if (item_is_read(item))
		return OPCODE_GET;
	return item->op == WORKLOAD_SET ? OPCODE_SET : OPCODE_DELETE;
}

char *binary_write_call(const struct call *call, const struct values *values, char *out)
{
	for (const struct item *item = call->items; item < call->items + call->count; item++) {
		bool stores = item->op == WORKLOAD_SET;
		uint32_t extras[] = {0, htobe32(item->ttl)}, size = stores ? item->size : 0;
		struct binary_header header = {
			.magic = BINARY_REQUEST,
			.opcode = opcode_of(item),
			.key_len = htobe16(item->key_len),
			.extras_len = stores ? sizeof(extras) : 0,
			.opaque = (uint32_t)item->hash,
		};

		header.body_len = htobe32(header.extras_len + item->key_len + size);
		out = mempcpy(out, &header, sizeof(header));
		if (stores)
			out = mempcpy(out, extras, sizeof(extras));
		out = copy_key(out, item);
		if (stores)
			values_write(values, item->hash, size, out);
		out += size;
	}
	return out;
}

static void judge(struct call *call, const struct call_rules *rules,
		  const struct binary_header *header, const char *body)
{
	static const char no_flags[4];
	struct item *item = &call->items[call->answered];
	uint32_t len = be32toh(header->body_len);
	unsigned code = be16toh(header->status);

	if (code == CODE_TOO_LARGE || code == CODE_NO_MEMORY)
		call->refused = true;
	else if (code == CODE_NOT_FOUND && item->op != WORKLOAD_SET)
		item->missed = item_is_read(item);
	else if (code || !item_is_read(item))
		call->bad_value |= code || len;
	else if (header->extras_len != sizeof(no_flags) || len < sizeof(no_flags) ||
		 memcmp(body, no_flags, sizeof(no_flags)))
		call->bad_value = true;
	else
		check_value(call, rules, item, len - sizeof(no_flags), body + sizeof(no_flags));
}

enum call_verdict binary_read_call(struct call *call, const struct call_rules *rules,
				   const char *data, size_t len, size_t *used)
{
	for (; call->answered < call->count; call->answered++) {
		const struct item *item = &call->items[call->answered];
		struct binary_header header;

		if (len - *used < sizeof(header))
			return CALL_INCOMPLETE;
		memcpy(&header, data + *used, sizeof(header));

		size_t size = sizeof(header) + be32toh(header.body_len);

		if (header.magic != BINARY_RESPONSE || header.opcode != opcode_of(item) ||
		    header.opaque != (uint32_t)item->hash || size > CALL_MAX_VALUE)
			return CALL_GARBLED;
		if (len - *used < size)
			return CALL_INCOMPLETE;
		judge(call, rules, &header, data + *used + sizeof(header));
		*used += size;
	}
	return verdict_of(call);
}
