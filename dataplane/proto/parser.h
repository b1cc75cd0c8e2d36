/* Turns a stream or a datagram into requests. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/buffer.h"
#include "dataplane/proto/request.h"

struct parser_limits {
	size_t max_item;
};

/* Holds no pointer into the input, which may move between calls. */
struct parser {
	const struct parser_limits *limits;
	bool datagram;
};

/* Once for each connection and for each datagram. */
static inline void parser_init(struct parser *parser, const struct parser_limits *limits,
			       bool datagram)
{
	*parser = (struct parser){.limits = limits, .datagram = datagram};
}

/*
 * Takes the next request from `input` and returns true, or returns false when the input holds no
 * whole one. Either way `*used` bytes are finished with, and the next call starts behind them.
 *
 * Bad input becomes a request whose reply is the error, and so does a command that the end of a
 * datagram cuts short. The parser never waits for more than max_item and one line of input. It may
 * rewrite the bytes of a request that it returns, and may read BUFFER_SLACK bytes past the input.
 */
bool parser_next(struct parser *parser, char *input, size_t len, struct request *request,
		 size_t *used);

/* Appends the reply that stands in for a datagram's replies when together they are too long. */
void parser_refuse_reply(const struct request *request, struct buffer *out);
