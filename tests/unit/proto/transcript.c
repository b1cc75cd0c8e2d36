#include "tests/unit/proto/transcript.h"

#include <inttypes.h>
#include <stdlib.h>

size_t transcript_feed(const struct feed *feed, transcript_visitor *visit, void *context)
{
	/* What has not arrived looks like the end of a command, to tempt a parser that reads on. */
	static const char bait[] = " 0 0 1\r\nx\r\n\r\n";
	const struct parser_limits limits = {TRANSCRIPT_MAX_ITEM};
	char *bytes = malloc(feed->len + BUFFER_SLACK);
	size_t start = 0, end = 0, most_waiting = 0;
	struct parser parser;

	if (!bytes)
		abort();
	parser_init(&parser, &limits, feed->datagram);
	while (end < feed->len) {
		size_t more =
			feed->step && feed->step < feed->len - end ? feed->step : feed->len - end;
		struct request request;
		bool parsed;

		memcpy(bytes + end, feed->input + end, more);
		end += more;
		memcpy(bytes + end, bait + end % 8, sizeof(bait) - end % 8);
		do {
			size_t used = 0;

			parsed = parser_next(&parser, bytes + start, end - start, &request, &used);
			if (used > end - start || (parsed && !used))
				abort();
			start += used;
			if (parsed)
				visit(context, &request);
		} while (parsed);
		most_waiting = end - start > most_waiting ? end - start : most_waiting;
	}
	free(bytes);
	return most_waiting;
}

static void put_bytes(struct buffer *out, const char *name, const char *bytes, size_t len)
{
	if (!len)
		return;
	buffer_printf(out, " %s", name);
	buffer_append(out, bytes, len);
}

static void put_number(struct buffer *out, const char *name, uint64_t value)
{
	if (value)
		buffer_printf(out, " %s=%" PRIu64, name, value);
}

static void put_arguments(struct buffer *out, const struct request *request)
{
	enum command command = request->command;

	if (command == COMMAND_STORE || command == COMMAND_ANSWER || command == COMMAND_REFUSE) {
		put_bytes(out, "value=", request->value, request->value_len);
		put_number(out, "flags", request->flags);
	} else if (command != COMMAND_TOO_LARGE) {
		put_number(out, "number", request->number);
		put_number(out, "argument", request->initial);
	}
	put_number(out, "cas", request->cas);
	put_number(out, "expiry", request->expiry);
	put_number(out, "vivify_expiry", request->vivify_expiry);
	put_bytes(out, "steps=", request->steps, strnlen(request->steps, REQUEST_MAX_STEPS));
	if (request->protocol == PROTOCOL_META)
		put_bytes(out, "", request->key + request->opaque_offset, request->opaque_len);
	else
		put_number(out, "opaque", request->opaque);
}

void transcript_describe(void *context, const struct request *request)
{
	static const char *const protocols[] = {"", "meta ", "binary "};
	static const char *const commands[] = {
		"get",	   "store",    "too_large", "delete",	 "incr",     "decr",
		"touch",   "meta_get", "debug",	    "answer",	 "refuse",   "report",
		"flush",   "stats",    "reset",	    "verbosity", "memlimit", "automove",
		"refresh", "login",    "reassign",  "cachedump", "metadump", "conns",
	};
	static const char *const options[] = {
		"quiet",   "last",   "with_cas",   "with_key", "with_value", "touch",
		"compare", "vivify", "invalidate", "no_bump",  "base64",     "remove_old",
	};
	struct buffer *out = context;

	buffer_printf(out, "%s%s", protocols[request->protocol], commands[request->command]);
	put_number(out, "mode", request->mode);
	put_bytes(out, "key=", request->key, request->key_len);
	put_arguments(out, request);
	for (unsigned bit = 0; bit < sizeof(options) / sizeof(*options); bit++) {
		if (request->options >> bit & 1)
			buffer_printf(out, " +%s", options[bit]);
	}
	buffer_puts(out, request->closes ? " +closes\n" : "\n");
}
