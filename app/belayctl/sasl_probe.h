/* A probe in the binary protocol, for a server that takes only SASL logins. No I/O happens here. */
#pragma once

#include <stdbool.h>

#include "dataplane/buffer.h"

enum probe_verb {
	PROBE_GET = 0x00, /* the opcodes */
	PROBE_SET = 0x01,
	PROBE_DELETE = 0x04,
};

struct probe_request {
	enum probe_verb verb;
	const char *key;
	const char *value;
	uint32_t expiry;
};

void sasl_probe_write(const struct probe_request *request, struct buffer *out);
bool sasl_probe_is_whole(const char *reply, size_t len);

/* Replaces a whole reply by what the text protocol would have said. */
void sasl_probe_translate(const struct probe_request *request, struct buffer *reply);
