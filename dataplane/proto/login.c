#include "dataplane/proto/login.h"

#include <strings.h>

#include "dataplane/proto/binary.h"
#include "dataplane/proto/line.h"

#define MECHANISM "PLAIN"

void login_lock(struct parser *parser)
{
	if (parser->state == PARSER_NEW)
		parser->state = PARSER_LOCKED_NEW;
	else if (parser->state == PARSER_BINARY)
		parser->state = PARSER_LOCKED_BINARY;
}

void login_unlock(struct parser *parser)
{
	static const uint8_t states[] = {PARSER_NEW, PARSER_TEXT, PARSER_BINARY};

	if (login_is_locked(parser))
		parser->state = states[parser->state - PARSER_LOCKED_NEW];
}

void login_conclude(struct parser *parser, struct request *request, bool accepted)
{
	(accepted ? login_unlock : login_lock)(parser);
	if (request->protocol != PROTOCOL_BINARY)
		line_answer(request, accepted ? "STORED" : "CLIENT_ERROR authentication failure");
	else if (accepted)
		binary_answer(request, "Authenticated");
	else
		binary_refuse(request, STATUS_AUTH_FAILED, false);
}

/* Among the values of a text get there is no place for an error, so there it is a miss. */
void login_deny(struct request *request)
{
	if (request->protocol == PROTOCOL_BINARY) {
		binary_refuse(request, STATUS_DENIED, false);
	} else if (request->command == COMMAND_GET) {
		request->options = request->options & OPTION_LAST ? 0 : OPTION_QUIET;
		line_answer(request, "END");
	} else {
		if (request->protocol == PROTOCOL_META)
			request->options = 0;
		line_answer(request, "CLIENT_ERROR access denied");
	}
}

/* A name that is too long to be anyone's becomes the empty one, which nobody has either. */
static void ask_to_log_in(struct request *request, struct word user, struct word password)
{
	request->route = ROUTE_LOGIN;
	request->command = COMMAND_LOGIN;
	request->key = user.text;
	request->key_len = user.len <= REQUEST_MAX_KEY ? user.len : 0;
	request->value = password.text;
	request->value_len = password.len;
}

/* IDENTITY NUL USER NUL PASSWORD. The identity to act as is ignored: rights are the user's. */
static void parse_plain(struct request *request)
{
	char *value = (char *)request->value, *end = value + request->value_len;
	char *user = memchr(value, 0, request->value_len);
	char *password = user ? memchr(user + 1, 0, end - user - 1) : NULL;

	if (password)
		ask_to_log_in(request, (struct word){user + 1, password - user - 1},
			      (struct word){password + 1, end - password - 1});
	else
		ask_to_log_in(request, (struct word){end}, (struct word){end});
}

void login_parse_sasl(struct parser *parser, struct request *request)
{
	bool plain = request->key_len == strlen(MECHANISM) &&
		     !strncasecmp(request->key, MECHANISM, request->key_len);
	bool steps = request->opcode == BINARY_SASL_STEP, started = parser->sasl_started;

	parser->sasl_started = false;
	if (request->opcode == BINARY_SASL_LIST) {
		binary_answer(request, MECHANISM);
	} else if (plain && !steps && !request->value_len) {
		parser->sasl_started = true;
		binary_refuse(request, STATUS_AUTH_CONTINUE, false);
	} else {
		if (!plain || (steps && !started))
			request->value_len = 0;
		parse_plain(request);
	}
}

static size_t hang_up(struct request *request, size_t len)
{
	*request = (struct request){.options = OPTION_QUIET};
	line_refuse(request, "");
	request->closes = true;
	return len;
}

/* set ANY ANY ANY BYTES, and then USER PASSWORD as its value. */
static size_t parse_text_login(char *input, size_t len, struct request *request)
{
	const char *feed = memchr(input, '\n', len < LOGIN_MAX_BYTES ? len : LOGIN_MAX_BYTES);
	struct line line;

	if (!feed)
		return len < LOGIN_MAX_BYTES ? 0 : hang_up(request, len);

	size_t size = feed + 1 - input;

	*request = (struct request){0};
	line_split(&line, (struct word){input, size - (size > 1 && feed[-1] == '\r' ? 2 : 1)});
	if (line.count < 5 || !word_is(line.words[0], "set") || !line_block(&line, 4)) {
		line_answer(request, "CLIENT_ERROR unauthenticated");
		return size;
	}
	if (line.block_len > LOGIN_MAX_BYTES)
		return hang_up(request, len);
	if (len < size + line.block_len + 2)
		return 0;

	struct word token = {input + size, line.block_len};
	bool ended = !memcmp(token.text + token.len, "\r\n", 2);
	struct word user = word_take(&token), password = word_take(&token);

	if (!ended)
		line_answer(request, "CLIENT_ERROR bad command line termination");
	else if (!password.len)
		line_answer(request, "CLIENT_ERROR bad authentication token format");
	else
		ask_to_log_in(request, user, password);
	return size + line.block_len + 2;
}

/* As in memcached, only the protocol of a login that is offered is understood. */
size_t login_parse(struct parser *parser, char *input, size_t len, struct request *request)
{
	const struct parser_limits *limits = parser->limits;

	if (parser->state == PARSER_LOCKED_NEW)
		parser->state = limits->sasl_login && (!limits->text_login ||
						       (uint8_t)*input == BINARY_REQUEST)
					? PARSER_LOCKED_BINARY
					: PARSER_LOCKED_TEXT;
	return parser->state == PARSER_LOCKED_BINARY ? binary_parse(parser, input, len, request)
						     : parse_text_login(input, len, request);
}
