#include "app/belayctl/stream.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "app/belayctl/sasl_probe.h"
#include "dataplane/proto/binary_header.h"

enum {
	READ_SIZE = 64 << 10,
	MAX_LINE = 1024,     /* well above the longest key with its numbers */
	MAX_VALUE = 1 << 30, /* memcached's highest -I */
};

bool stream_reply_is_whole(const char *reply, size_t len)
{
	const char *end = len ? memchr(reply, '\n', len) : NULL;

	if (!end)
		return len > MAX_LINE;
	if (strncmp(reply, "VALUE ", strlen("VALUE ")))
		return true;

	const char *size = (const char *)memrchr(reply, ' ', end - reply) + 1;
	size_t value_len = *size >= '0' && *size <= '9' ? strtoul(size, NULL, 10) : 0;

	return value_len > MAX_VALUE ||
	       len - (end + 1 - reply) >= value_len + strlen("\r\nEND\r\n");
}

int stream_converse(struct channel *channel, double deadline, const struct buffer *request,
		    struct buffer *reply)
{
	bool binary = (uint8_t)*request->data == BINARY_REQUEST;

	if (!channel_send_all(channel, request->data, request->len,
			      fmax(deadline - session_now(), 0)))
		return errno;
	while (!(binary ? sasl_probe_is_whole : stream_reply_is_whole)(reply->data, reply->len)) {
		char *room = buffer_reserve(reply, READ_SIZE);

		if (!room)
			return ENOMEM;

		ssize_t len = channel_receive_some(channel, room, READ_SIZE,
						   fmax(deadline - session_now(), 0));

		if (len <= 0)
			return len ? errno : ECONNRESET;
		reply->len += len;
	}
	return 0;
}
