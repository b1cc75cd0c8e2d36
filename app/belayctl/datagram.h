/* One memcached request over UDP, and its reply. */
#pragma once

#include <stdint.h>

#include "app/belayctl/session.h"

enum {
	DATAGRAM_HEADER = 8,
	DATAGRAM_MAX_REQUEST = 65507 - DATAGRAM_HEADER,
};

/* The parts of a reply, which may come in any order and more than once. */
struct assembly {
	uint16_t id;
	json_t *parts; /* strings by sequence number, and null for those still to come */
	size_t missing;
};

/* Ignores a datagram that is not part of the reply. True once the reply is whole. */
bool assembly_add(struct assembly *assembly, const char *datagram, size_t len);

/* Appends the parts in order, and frees them. */
void assembly_finish(struct assembly *assembly, struct buffer *reply);

/*
 * Sends on a connected socket, and appends the reply. Returns 0, or an errno and how many datagrams
 * the reply lacks, if any of them came.
 */
int datagram_converse(int fd, double deadline, const struct buffer *request, struct buffer *reply,
		      size_t *lost);
