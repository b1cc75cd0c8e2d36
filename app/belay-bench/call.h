/* One command, in any of memcached's protocols: writes it and judges its reply. No I/O. */
#pragma once

#include "app/belay-bench/item.h"
#include "dataplane/buffer.h"
#include "dataplane/proto/request.h"

enum {
	CALL_MAX_VALUE = 1 << 30
};

struct call {
	uint64_t due; /* when it should have been sent, in nanoseconds */
	uint64_t sent;
	struct call *link; /* for whichever list holds it */
	struct buffer cut; /* UDP: the end of a datagram that the next one completes */
	uint32_t room;	   /* call_room, from when it is sent */
	uint32_t len;	   /* as written */
	uint16_t count;	   /* of items; only a get has more than one */
	uint16_t answered; /* items that the reply has dealt with so far */
	uint16_t id;	   /* UDP: the request's number */
	uint16_t part;	   /* UDP: the sequence number that comes next */
	bool open;
	bool measured;
	bool bad_value;
	bool refused; /* one of its items */
	struct item items[];
};

struct call_rules {
	struct values values;
	enum protocol protocol;
	bool any_size; /* a hit may have another size than its item, as keys in traces do */
};

enum call_verdict {
	CALL_INCOMPLETE,
	CALL_RIGHT,
	CALL_REFUSED, /* SERVER_ERROR */
	CALL_WRONG,
	CALL_GARBLED, /* wrong, and there is no telling where the next reply starts */
};

/* The room that call_write needs. */
size_t call_room(const struct call *call, const struct call_rules *rules);

/* Returns the command's length. */
size_t call_write(struct call *call, const struct call_rules *rules, char *out);

/* Takes the whole lines and values at the start of `data`, and marks the items that missed. */
enum call_verdict call_read(struct call *call, const struct call_rules *rules, const char *data,
			    size_t len, size_t *used);

/* Judges a packet reflector's answer, which is the command itself. */
enum call_verdict call_read_echo(const struct call *call, const char *data, size_t len);
