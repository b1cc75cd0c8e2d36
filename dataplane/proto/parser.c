/* Finds where commands begin and end. No byte is searched twice, however the input is split. */
#include "dataplane/proto/parser.h"

#include "dataplane/proto/binary.h"
#include "dataplane/proto/line.h"
#include "dataplane/proto/login.h"
#include "dataplane/proto/quick.h"

#define REPLY_CUT_SHORT "CLIENT_ERROR command cut short by the end of the datagram"

/* Whether the word names a get, and then with which options. */
static bool is_get(struct word name, uint16_t *options)
{
	bool touches = word_is(name, "gat") || word_is(name, "gats");

	*options = (touches ? OPTION_TOUCH : 0) | (name.len == 4 ? OPTION_WITH_CAS : 0);
	return touches || word_is(name, "get") || word_is(name, "gets");
}

static size_t next_key(struct parser *parser, char *input, struct request *request)
{
	struct word rest = {input, parser->keys_len};
	struct word key = word_take(&rest);
	size_t used = rest.text - input;

	*request = (struct request){
		.command = COMMAND_GET,
		.options = parser->options,
		.expiry = parser->expiry,
		.key = key.text,
		.key_len = key.len,
	};
	parser->keys_len = rest.len;
	if (rest.len)
		return used;
	request->options |= OPTION_LAST;
	parser->state = PARSER_TEXT;
	return used + parser->tail_len;
}

static bool has_long_key(struct word keys)
{
	while (keys.len > REQUEST_MAX_KEY) {
		if (word_take(&keys).len > REQUEST_MAX_KEY)
			return true;
	}
	return false;
}

/* `rest` follows the name. Returns false if `request` is the answer to the whole line. */
static bool start_get(struct parser *parser, struct word *rest, struct request *request)
{
	while (rest->len && rest->text[rest->len - 1] == ' ')
		rest->len--;
	parser->expiry = 0;
	if (!rest->len)
		line_refuse(request, REPLY_ERROR);
	else if ((parser->options & OPTION_TOUCH) && !word_expiry(word_take(rest), &parser->expiry))
		line_refuse(request, REPLY_BAD_EXPIRY);
	else if (!rest->len)
		line_answer(request, "END");
	else if (has_long_key(*rest))
		line_refuse(request, REPLY_BAD_FORMAT);
	else
		return true;
	return false;
}

/* Takes the data block behind a line of `size` bytes. Returns the bytes of both, or 0 to wait. */
static size_t take_block(struct parser *parser, const struct line *line, const char *input,
			 size_t len, size_t size, struct request *request)
{
	size_t whole = size + line->block_len + 2;

	if (request->command != COMMAND_STORE || line->block_len > parser->limits->max_item) {
		if (request->command == COMMAND_STORE)
			request->command = COMMAND_TOO_LARGE;
		parser->skip = whole - size;
		return size;
	}
	if (len < whole && !parser->datagram) {
		parser->need = whole;
		return 0;
	}
	request->value = input + size;
	request->value_len = line->block_len;
	if (len >= whole && !memcmp(input + whole - 2, "\r\n", 2))
		return whole;
	if (request->protocol == PROTOCOL_META)
		request->options = 0;
	line_refuse(request, len < whole ? REPLY_CUT_SHORT : "CLIENT_ERROR bad data chunk");
	return len < whole ? len : whole;
}

/* The line has `size` bytes with its ending. */
static size_t parse_line(struct parser *parser, char *input, size_t len, size_t size,
			 struct request *request)
{
	struct word text = {input, size - (size > 1 && input[size - 2] == '\r' ? 2 : 1)};
	struct word rest = text;
	struct line line;

	if (is_get(word_take(&rest), &parser->options)) {
		if (!start_get(parser, &rest, request))
			return size;
		parser->state = PARSER_KEYS;
		parser->keys_len = rest.len;
		parser->tail_len = input + size - (rest.text + rest.len);
		return rest.text - input + next_key(parser, rest.text, request);
	}
	line_split(&line, text);
	line_parse(&line, request);
	if (request->route == ROUTE_TOUR && parser->datagram)
		line_refuse(request, "CLIENT_ERROR dumps need a TCP connection");
	if (line.has_block)
		size = take_block(parser, &line, input, len, size, request);
	if (size && (request->options & OPTION_BASE64))
		memcpy(line.words[1].text, line.decoded_key, request->key_len);
	return size;
}

static bool starts_get(char *input)
{
	uint16_t options;

	return is_get(word_take(&(struct word){input, PARSER_MAX_LINE}), &options);
}

/* Returns the size of the line, or 0 if it does not end within `limit` bytes. */
static size_t find_line(struct parser *parser, const char *input, size_t len, size_t limit)
{
	size_t end = len < limit ? len : limit;

	if (parser->searched >= end)
		return 0;

	const char *feed = memchr(input + parser->searched, '\n', end - parser->searched);

	if (feed)
		return feed - input + 1;
	parser->searched = end;
	return 0;
}

static size_t parse_text(struct parser *parser, char *input, size_t len, struct request *request)
{
	bool long_get = parser->searched >= PARSER_MAX_LINE;
	size_t size = find_line(parser, input, len, PARSER_MAX_LINE);

	*request = (struct request){0};
	if (!size && len >= PARSER_MAX_LINE) {
		if (!long_get && !starts_get(input)) {
			/* A data block may follow, and must not be taken for commands. */
			line_refuse(request,
				    "CLIENT_ERROR line too long: the limit is 16384 bytes");
			request->closes = true;
			return PARSER_MAX_LINE;
		}
		size = find_line(parser, input, len, PARSER_MAX_GET_LINE);
	}
	if (size)
		return parse_line(parser, input, len, size, request);
	if (len >= PARSER_MAX_GET_LINE) {
		line_refuse(request, "CLIENT_ERROR multiget too long: the limit is 4194304 bytes");
		parser->state = PARSER_LONG_LINE;
		return PARSER_MAX_GET_LINE;
	}
	if (!parser->datagram)
		return 0;
	line_refuse(request, REPLY_CUT_SHORT);
	return len;
}

/* Returns how much of the input belongs to a command that was refused. */
static size_t discard(struct parser *parser, const char *input, size_t len)
{
	if (parser->state == PARSER_CLOSED)
		return len;
	if (parser->state == PARSER_LONG_LINE) {
		const char *feed = memchr(input, '\n', len);

		if (!feed)
			return len;
		parser->state = PARSER_TEXT;
		return feed - input + 1;
	}

	size_t skipped = parser->skip < len ? parser->skip : len;

	parser->skip -= skipped;
	return skipped;
}

static __attribute__((noinline)) bool parse_any(struct parser *parser, char *input, size_t len,
						struct request *request, size_t *used)
{
	*used = len ? discard(parser, input, len) : 0;
	len -= *used;
	if (!len || len < parser->need)
		return false;
	input += *used;
	if (parser->state == PARSER_NEW)
		parser->state = (uint8_t)*input == BINARY_REQUEST ? PARSER_BINARY : PARSER_TEXT;

	size_t size = login_is_locked(parser)	       ? login_parse(parser, input, len, request)
		      : parser->state == PARSER_BINARY ? binary_parse(parser, input, len, request)
						       : parse_text(parser, input, len, request);

	if (!size)
		return false;
	if (request->closes)
		parser->state = PARSER_CLOSED;
	parser->need = parser->searched = 0;
	*used += size;
	return true;
}

bool parser_next(struct parser *parser, char *input, size_t len, struct request *request,
		 size_t *used)
{
	if (parser->state <= PARSER_TEXT && len > QUICK_NAME_LEN &&
	    !(parser->skip | parser->need | parser->searched)) {
		size_t size = 0;

		if (!memcmp(input, "get ", QUICK_NAME_LEN))
			size = quick_get(input, len, request);
		else if (!memcmp(input, "set ", QUICK_NAME_LEN))
			size = quick_set(input, len, parser->limits->max_item, request);
		else if (!memcmp(input, "mg ", QUICK_META_NAME_LEN) ||
			 !memcmp(input, "ms ", QUICK_META_NAME_LEN))
			size = quick_meta(input, len, parser->limits->max_item, request);
		if (size) {
			parser->state = PARSER_TEXT;
			*used = size;
			return true;
		}
	}
	if ((parser->state == PARSER_NEW || parser->state == PARSER_BINARY) &&
	    !(parser->skip | parser->need) &&
	    (*used = binary_parse_quickly(input, len, parser->limits->max_item, request))) {
		parser->state = PARSER_BINARY;
		return true;
	}
	if (parser->state != PARSER_KEYS)
		return parse_any(parser, input, len, request, used);
	/* The caller may show less of the line than it did before. */
	*used = len < (size_t)parser->keys_len + parser->tail_len
			? 0
			: next_key(parser, input, request);
	return *used;
}
