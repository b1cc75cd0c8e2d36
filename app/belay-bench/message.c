#include "app/belay-bench/message.h"

#include "dataplane/net/datagram.h"

enum {
	BROKEN = UINT16_MAX
}; /* in place of a call's next part */

size_t message_write(struct load *load, struct call *call, char *out)
{
	datagram_write_header((uint8_t *)out, call->id, 0, 1);
	return MESSAGE_HEADER + call_write(call, &load->rules, out + MESSAGE_HEADER);
}

/* Reads on from where the last datagram was cut, and keeps what this one leaves unfinished. */
static enum call_verdict read_part(struct load *load, struct call *call, const char *data,
				   size_t len)
{
	bool joined = call->cut.len;
	size_t used;

	if (joined) {
		buffer_append(&call->cut, data, len);
		data = call->cut.data;
		len = call->cut.len;
	}

	enum call_verdict verdict = call_read(call, &load->rules, data, len, &used);

	if (verdict != CALL_INCOMPLETE)
		return used == len ? verdict : CALL_WRONG;
	if (joined)
		buffer_consume(&call->cut, used);
	else
		buffer_append(&call->cut, data + used, len - used);
	if (call->cut.failed)
		load->failed = !error_set(&load->error, "out of memory");
	return verdict;
}

void message_read(struct load *load, const char *datagram, size_t len)
{
	const uint8_t *header = (const uint8_t *)datagram;

	if (len <= MESSAGE_HEADER) {
		load_stray(load);
		return;
	}

	struct call *call = load_find(load, frame_get16(header));
	unsigned part = frame_get16(header + 2), parts = frame_get16(header + 4);
	const char *data = datagram + MESSAGE_HEADER;

	if (!call)
		return;
	if (part != call->part || part == BROKEN) {
		call->part = BROKEN;
		return;
	}
	/* memcached sends each hit of a multiget as a message of its own, numbered from 0. */
	call->part = part + 1 < parts ? part + 1 : 0;
	len -= MESSAGE_HEADER;

	enum call_verdict verdict = load->config.echo ? call_read_echo(call, data, len)
						      : read_part(load, call, data, len);

	if (verdict != CALL_INCOMPLETE)
		load_finish(load, call, verdict);
}
