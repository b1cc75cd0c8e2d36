/* Turns a stream or a datagram into requests. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dataplane/buffer.h"
#include "dataplane/proto/request.h"

/* Bytes of a command line, with its ending. */
enum {
	PARSER_MAX_LINE = 16 << 10,
	PARSER_MAX_GET_LINE = 4 << 20, /* get, gets, gat and gats */
};

enum parser_state {
	PARSER_NEW,	  /* the first byte will choose the protocol */
	PARSER_TEXT,	  /* at the start of a text or meta command */
	PARSER_KEYS,	  /* among the keys of a multiget */
	PARSER_LONG_LINE, /* discarding the rest of a refused line */
	PARSER_BINARY,
	PARSER_CLOSED,

	/* The same as the first two and PARSER_BINARY, before a login. */
	PARSER_LOCKED_NEW,
	PARSER_LOCKED_TEXT,
	PARSER_LOCKED_BINARY,
};

struct parser_limits {
	size_t max_item;
	bool text_login; /* with either of these, a connection must log in */
	bool sasl_login;
};

/* Holds no pointer into the input, which may move between calls. */
struct parser {
	const struct parser_limits *limits;
	uint64_t skip;	   /* bytes of a refused value that are still to come */
	uint32_t need;	   /* the next command takes at least this many bytes */
	uint32_t searched; /* this many of them hold no end of line */
	uint32_t keys_len; /* PARSER_KEYS: bytes up to the end of the last key */
	uint32_t tail_len; /* and from there to the end of the line */
	uint32_t expiry;   /* and what all the keys share */
	uint16_t options;
	uint8_t state;
	bool datagram;
	bool sasl_started;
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
