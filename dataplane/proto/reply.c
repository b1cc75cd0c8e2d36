/* Chooses each reply's protocol, and writes those of the text protocol. */
#include "dataplane/proto/reply.h"

#include <endian.h>

#include "dataplane/proto/parser.h"
#include "dataplane/proto/reply_forms.h"

static void put_line(const char *text, size_t len, struct buffer *out)
{
	char *at = buffer_reserve(out, len + 2);

	if (at)
		out->len = REPLY_PUT(reply_put_short(at, text, len), "\r\n") - out->data;
}

static const char *error_line(const struct request *request, enum status status)
{
	switch (status) {
	case STATUS_TOO_LARGE:
		return "SERVER_ERROR object too large for cache";
	case STATUS_NO_MEMORY:
		return request->command == COMMAND_STORE
			       ? "SERVER_ERROR out of memory storing object"
			       : "SERVER_ERROR out of memory";
	case STATUS_NOT_NUMBER:
		return "CLIENT_ERROR cannot increment or decrement non-numeric value";
	case STATUS_NO_FLUSH:
		return "CLIENT_ERROR flush_all not allowed";
	case STATUS_BUSY:
		return "SERVER_ERROR busy, try again";
	case STATUS_UDP_TOO_LONG:
		return "SERVER_ERROR reply too large for UDP";
	default:
		return "CLIENT_ERROR bad command line format";
	}
}

static const char *text_line(const struct request *request, enum status status)
{
	static const char *const failures[] = {
		[STATUS_NOT_FOUND] = "NOT_FOUND",
		[STATUS_EXISTS] = "EXISTS",
		[STATUS_NOT_STORED] = "NOT_STORED",
	};

	if (status != STATUS_OK)
		return status < STATUS_TOO_LARGE ? failures[status] : error_line(request, status);
	switch (request->command) {
	case COMMAND_DELETE:
		return "DELETED";
	case COMMAND_TOUCH:
		return "TOUCHED";
	default:
		return "OK";
	}
}

static void text_status(const struct request *request, enum status status, struct buffer *out)
{
	if (status == STATUS_OK && request->command == COMMAND_STORE) {
		buffer_puts(out, "STORED\r\n");
	} else if (status == STATUS_NOT_FOUND && request->command == COMMAND_GET) {
		if (request->options & OPTION_LAST)
			buffer_puts(out, "END\r\n");
	} else {
		const char *line = text_line(request, status);

		put_line(line, strlen(line), out);
	}
}

void reply_status(const struct request *request, enum status status, uint64_t cas,
		  struct buffer *out)
{
	if (request->protocol == PROTOCOL_TEXT) {
		if (!(request->options & OPTION_QUIET))
			text_status(request, status, out);
	} else if (request->protocol == PROTOCOL_BINARY) {
		reply_binary_status(request, status, cas, out);
	} else if (status < STATUS_TOO_LARGE) {
		reply_meta_status(request, status, cas, out);
	} else {
		text_status(request, status, out);
	}
}

void reply_answer(const struct request *request, const char *text, size_t len, struct buffer *out)
{
	if (request->options & OPTION_QUIET)
		return;
	if (request->protocol == PROTOCOL_BINARY)
		reply_binary_pair(request, 0, "", text, len, out);
	else
		put_line(text, len, out);
}

char *reply_hit(const struct request *request, const struct reply_item *item, struct buffer *out)
{
	if (request->protocol == PROTOCOL_META)
		return reply_meta_hit(request, item, out);
	if (request->protocol == PROTOCOL_BINARY)
		return reply_binary_hit(request, item, out);
	if (request->command != COMMAND_GET) {
		reply_status(request, STATUS_OK, 0, out);
		return NULL;
	}
	if (!(request->options & OPTION_SLICED))
		return reply_text_hit(request, item->flags, item->value_len, item->cas, out);

	char *at = buffer_reserve(out, REPLY_MAX_HEAD);

	if (at)
		out->len =
			reply_put_value_line(at, request, item->flags, item->value_len, item->cas) -
			out->data;
	return NULL;
}

void reply_value_end(const struct request *request, struct buffer *out)
{
	if (request->protocol != PROTOCOL_BINARY)
		buffer_puts(out, request->options & OPTION_LAST ? "\r\nEND\r\n" : "\r\n");
}

void reply_number(const struct request *request, const struct reply_item *item, uint64_t number,
		  struct buffer *out)
{
	char digits[DECIMAL_MAX_LEN];
	struct reply_item shown = *item;

	if (request->options & OPTION_QUIET)
		return;
	shown.value_len = decimal_put(digits, number) - digits;
	if (request->protocol == PROTOCOL_TEXT) {
		put_line(digits, shown.value_len, out);
	} else if (request->protocol == PROTOCOL_BINARY) {
		number = htobe64(number);
		reply_binary_pair(request, item->cas, "", &number, sizeof(number), out);
	} else {
		char *value = reply_meta_hit(request, &shown, out);

		if (value)
			memcpy(value, digits, shown.value_len);
	}
}

void reply_stat(const struct request *request, const char *name, const char *value,
		struct buffer *out)
{
	if (request->protocol == PROTOCOL_BINARY) {
		reply_binary_pair(request, 0, name, value, strlen(value), out);
		return;
	}
	buffer_printf(out, "STAT %s ", name);
	/* A path can hold anything, and clients expect three words. */
	for (const unsigned char *at = (const unsigned char *)value; *at; at++) {
		if (*at <= ' ' || *at == 0x7f)
			buffer_printf(out, "%%%02X", *at);
		else
			buffer_append(out, at, 1);
	}
	buffer_puts(out, "\r\n");
}

void reply_stats_end(const struct request *request, struct buffer *out)
{
	if (request->protocol == PROTOCOL_BINARY)
		reply_binary_pair(request, 0, "", "", 0, out);
	else
		buffer_puts(out, "END\r\n");
}

void parser_refuse_reply(const struct request *request, struct buffer *out)
{
	struct request loud = *request;

	loud.options = 0;
	reply_status(&loud, STATUS_UDP_TOO_LONG, 0, out);
}
