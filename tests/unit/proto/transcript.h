/* Feeds a parser as a network would, for the unit tests and the fuzzers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "dataplane/buffer.h"
#include "dataplane/proto/parser.h"

enum {
	TRANSCRIPT_MAX_ITEM = 100
};

struct feed {
	const char *input;
	size_t len;
	size_t step; /* bytes that arrive at a time; 0 for all at once */
	bool datagram;
};

typedef void transcript_visitor(void *context, const struct request *request);

/* Visits each request. Returns the most bytes that the parser ever left waiting. */
size_t transcript_feed(const struct feed *feed, transcript_visitor *visit, void *context);

/* A visitor that appends a line to the buffer `context`, with every field that is set. */
transcript_visitor transcript_describe;
