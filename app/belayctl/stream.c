#include "app/belayctl/stream.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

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

int stream_converse(int fd, double deadline, const struct buffer *request, struct buffer *reply)
{
	for (size_t sent = 0; sent < request->len;) {
		if (!session_wait(fd, POLLOUT, deadline))
			return ETIMEDOUT;

		ssize_t len = send(fd, request->data + sent, request->len - sent, MSG_NOSIGNAL);

		if (len < 0)
			return errno;
		sent += len;
	}
	while (!stream_reply_is_whole(reply->data, reply->len)) {
		char *room = buffer_reserve(reply, READ_SIZE);

		if (!room)
			return ENOMEM;
		if (!session_wait(fd, POLLIN, deadline))
			return ETIMEDOUT;

		ssize_t len = recv(fd, room, READ_SIZE, 0);

		if (len <= 0)
			return len ? errno : ECONNRESET;
		reply->len += len;
	}
	return 0;
}
