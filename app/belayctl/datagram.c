#include "app/belayctl/datagram.h"

#include <arpa/inet.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
	RECEIVE_BUFFER = 8 << 20
};

bool assembly_add(struct assembly *assembly, const char *datagram, size_t len)
{
	uint16_t header[DATAGRAM_HEADER / 2];

	if (len < sizeof(header))
		return false;
	memcpy(header, datagram, sizeof(header));

	size_t sequence = ntohs(header[1]), total = ntohs(header[2]);

	if (ntohs(header[0]) != assembly->id || sequence >= total)
		return false;
	if (!assembly->parts) {
		assembly->parts = json_array();
		for (assembly->missing = 0; assembly->missing < total; assembly->missing++)
			json_array_append_new(assembly->parts, json_null());
	}
	if (total != json_array_size(assembly->parts) ||
	    json_array_get(assembly->parts, sequence) != json_null())
		return false;
	json_array_set_new(assembly->parts, sequence,
			   json_stringn_nocheck(datagram + sizeof(header), len - sizeof(header)));
	return !--assembly->missing;
}

void assembly_finish(struct assembly *assembly, struct buffer *reply)
{
	json_t *part;
	size_t i;

	json_array_foreach (assembly->parts, i, part)
		buffer_append(reply, json_string_value(part), json_string_length(part));
	json_decref(assembly->parts);
}

/* 0, or an errno. */
static int converse(int fd, double deadline, const struct buffer *request, struct assembly *reply)
{
	uint16_t header[DATAGRAM_HEADER / 2] = {htons(reply->id), 0, htons(1), 0};
	struct iovec parts[] = {{header, sizeof(header)}, {request->data, request->len}};
	char datagram[UINT16_MAX];
	int room = RECEIVE_BUFFER;

	/* A large value comes as one burst, so the socket must hold all of it. */
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
	if (writev(fd, parts, 2) < 0)
		return errno;
	while (session_wait(fd, POLLIN, deadline)) {
		ssize_t len = read(fd, datagram, sizeof(datagram));

		if (len < 0 && errno != EAGAIN)
			return errno;
		if (len > 0 && assembly_add(reply, datagram, len))
			return 0;
	}
	return ETIMEDOUT;
}

int datagram_converse(int fd, double deadline, const struct buffer *request, struct buffer *reply,
		      size_t *lost)
{
	struct assembly assembly = {.id = (uint16_t)arc4random()};
	int failure = converse(fd, deadline, request, &assembly);

	*lost = assembly.missing;
	assembly_finish(&assembly, reply);
	return failure;
}
