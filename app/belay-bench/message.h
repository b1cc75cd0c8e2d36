/* Calls and their replies in memcached's UDP framing. No I/O. */
#pragma once

#include "app/belay-bench/load.h"

enum {
	MESSAGE_MAX_DATAGRAM = 65507,
	MESSAGE_HEADER = 8,
	MESSAGE_MAX_REQUEST = MESSAGE_MAX_DATAGRAM - MESSAGE_HEADER
};

/* `out` has room for MESSAGE_HEADER and the call's `room`. Returns the datagram's length. */
size_t message_write(struct load *load, struct call *call, char *out);

/* Takes one datagram of a reply. One that comes out of order leaves its call to time out. */
void message_read(struct load *load, const char *datagram, size_t len);
