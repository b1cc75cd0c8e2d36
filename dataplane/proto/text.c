/* The classic commands that change one item. */
#include "dataplane/proto/line.h"

/* NAME KEY FLAGS EXPIRY BYTES [CAS] [noreply] */
static void parse_store(struct line *line, struct request *request)
{
	line_noreply(line, request);
	if (request->mode == STORE_SET)
		request->options |= OPTION_REMOVE_OLD;
	if (!line_block(line, 4) || !line_key(line, request) ||
	    !word_u32(line->words[2], &request->flags) ||
	    !word_expiry(line->words[3], &request->expiry) ||
	    (request->mode == STORE_CAS && !word_u64(line->words[5], &request->cas)))
		line_refuse(request, REPLY_BAD_FORMAT);
}

/* delete KEY [0] [noreply] */
static void parse_delete(struct line *line, struct request *request)
{
	unsigned count = line->count - (line->count > 2 && line_noreply(line, request));

	if (count > 3 || (count == 3 && !word_is(line->words[2], "0")))
		line_refuse(request, REPLY_BAD_FORMAT ".  Usage: delete <key> [noreply]");
	else if (!line_key(line, request))
		line_refuse(request, REPLY_BAD_FORMAT);
}

/* NAME KEY DELTA [noreply] */
static void parse_arithmetic(struct line *line, struct request *request)
{
	line_noreply(line, request);
	if (!line_key(line, request))
		line_refuse(request, REPLY_BAD_FORMAT);
	else if (!word_u64(line->words[2], &request->number))
		line_refuse(request, "CLIENT_ERROR invalid numeric delta argument");
}

/* touch KEY EXPIRY [noreply] */
static void parse_touch(struct line *line, struct request *request)
{
	line_noreply(line, request);
	request->options |= OPTION_TOUCH;
	if (!line_key(line, request))
		line_refuse(request, REPLY_BAD_FORMAT);
	else if (!word_expiry(line->words[2], &request->expiry))
		line_refuse(request, REPLY_BAD_EXPIRY);
}

const struct line_command text_commands[] = {
	{"set", parse_store, 5, 6, COMMAND_STORE, STORE_SET},
	{"add", parse_store, 5, 6, COMMAND_STORE, STORE_ADD},
	{"cas", parse_store, 6, 7, COMMAND_STORE, STORE_CAS},
	{"delete", parse_delete, 2, 4, COMMAND_DELETE},
	{"incr", parse_arithmetic, 3, 4, COMMAND_INCR},
	{"decr", parse_arithmetic, 3, 4, COMMAND_DECR},
	{"touch", parse_touch, 3, 4, COMMAND_TOUCH},
	{"replace", parse_store, 5, 6, COMMAND_STORE, STORE_REPLACE},
	{"append", parse_store, 5, 6, COMMAND_STORE, STORE_APPEND},
	{"prepend", parse_store, 5, 6, COMMAND_STORE, STORE_PREPEND},
	{0},
};
