/* Writes replies, each in the protocol of its request and with one reservation. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "dataplane/buffer.h"
#include "dataplane/proto/decimal.h"
#include "dataplane/proto/request.h"

enum {
	REPLY_MAX_HEAD = 640 /* all of any reply but its value */
};

/* What a reply may tell about an item. */
struct reply_item {
	uint64_t cas;
	uint32_t value_len;
	uint32_t flags;

	/* For meta commands alone. */
	int64_t ttl;   /* seconds, or -1 for ever */
	uint32_t idle; /* seconds since the last use */
	bool fetched;
	bool stale;
	bool won;	 /* this client is to fetch the value again */
	bool lost;	 /* another was told so */
	bool binary_key; /* it is returned in base64 */
};

/* The whole reply to a command that returns no value, unless the request's quietness hides it. */
void reply_status(const struct request *request, enum status status, uint64_t cas,
		  struct buffer *out);

/* A line of text, or a binary reply with that body. */
void reply_answer(const struct request *request, const char *text, size_t len, struct buffer *out);

/* The reply to a read that found an item. Returns where its value goes, or NULL for nowhere. */
char *reply_hit(const struct request *request, const struct reply_item *item, struct buffer *out);

/* What follows the last slice of a value, in a reply with OPTION_SLICED. */
void reply_value_end(const struct request *request, struct buffer *out);

/* The reply to an incr or decr. */
void reply_number(const struct request *request, const struct reply_item *item, uint64_t number,
		  struct buffer *out);

void reply_stat(const struct request *request, const char *name, const char *value,
		struct buffer *out);
void reply_stats_end(const struct request *request, struct buffer *out);

/* Whether the key can stand as it is in a line of text. */
bool reply_key_is_word(const char *key, size_t len);

/* Writes the request's key, in base64 if asked to or if it could break the line. */
char *reply_put_key(char *at, const struct request *request, bool *base64);

static inline char *reply_put(char *at, const void *bytes, size_t len)
{
	memcpy(at, bytes, len);
	return at + len;
}

#define REPLY_PUT(at, literal) reply_put(at, literal, sizeof(literal) - 1)

/* Most keys take two overlapping moves, where a call to memcpy would cost more. */
static inline char *reply_put_short(char *at, const char *bytes, size_t len)
{
	if (len >= 16 && len <= 32) {
		memcpy(at, bytes, 16);
		memcpy(at + len - 16, bytes + len - 16, 16);
	} else if (len >= 8 && len < 16) {
		memcpy(at, bytes, 8);
		memcpy(at + len - 8, bytes + len - 8, 8);
	} else {
		memcpy(at, bytes, len);
	}
	return at + len;
}

static inline char *reply_put_value_line(char *at, const struct request *request, uint32_t flags,
					 uint32_t value_len, uint64_t cas)
{
	at = reply_put_short(REPLY_PUT(at, "VALUE "), request->key, request->key_len);
	at = decimal_put(REPLY_PUT(at, " "), flags);
	at = decimal_put(REPLY_PUT(at, " "), value_len);
	if (request->options & OPTION_WITH_CAS)
		at = decimal_put(REPLY_PUT(at, " "), cas);
	return REPLY_PUT(at, "\r\n");
}

/* reply_hit for the text protocol's gets, unless they are sliced. */
static inline char *reply_text_hit(const struct request *request, uint32_t flags,
				   uint32_t value_len, uint64_t cas, struct buffer *out)
{
	unsigned options = request->options;
	char *at = buffer_reserve(out, (size_t)REPLY_MAX_HEAD + value_len);

	if (!at)
		return NULL;

	char *value = reply_put_value_line(at, request, flags, value_len, cas);

	memcpy(value + value_len, "\r\nEND\r\n", 8);
	out->len = value - out->data + value_len + (options & OPTION_LAST ? 7 : 2);
	return value;
}
