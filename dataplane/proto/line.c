#include "dataplane/proto/line.h"

#include "dataplane/proto/decimal.h"

bool word_u64(struct word word, uint64_t *value)
{
	return decimal_parse_unsigned(word.text, word.len, value);
}

bool word_u32(struct word word, uint32_t *value)
{
	uint64_t wide;

	if (!word_u64(word, &wide) || wide > UINT32_MAX)
		return false;
	*value = wide;
	return true;
}

bool word_i32(struct word word, int32_t *value)
{
	int64_t wide;

	if (!decimal_parse_signed(word.text, word.len, &wide) || wide != (int32_t)wide)
		return false;
	*value = (int32_t)wide;
	return true;
}

/*
 * Clients print a negative expiry as an unsigned 32-bit number, and memcached reads it back as
 * negative. This is minus four years, or late in 2101, so "the year 2100" still means itself.
 */
#define UNSIGNED_NEGATIVE ((INT64_C(1) << 32) - (1 << 27))

bool word_expiry(struct word word, uint32_t *expiry)
{
	int64_t seconds;

	if (!decimal_parse_signed(word.text, word.len, &seconds))
		return false;
	if (seconds < 0 || (seconds >= UNSIGNED_NEGATIVE && seconds <= UINT32_MAX))
		*expiry = EXPIRY_PAST;
	else
		*expiry = seconds < UINT32_MAX ? seconds : UINT32_MAX;
	return true;
}

void line_split(struct line *line, struct word text)
{
	unsigned count = 0;

	while (count < LINE_MAX_WORDS && (line->words[count] = word_take(&text)).len)
		count++;
	line->count = count;
	line->has_block = false;
}

bool line_block(struct line *line, unsigned word)
{
	line->has_block =
		word_u32(line->words[word], &line->block_len) && line->block_len <= INT32_MAX - 2;
	return line->has_block;
}

bool line_key(const struct line *line, struct request *request)
{
	request->key = line->words[1].text;
	request->key_len = line->words[1].len;
	return line->words[1].len <= REQUEST_MAX_KEY;
}

bool line_noreply(const struct line *line, struct request *request)
{
	if (!word_is(line->words[line->count - 1], "noreply"))
		return false;
	request->options |= OPTION_QUIET;
	return true;
}

void line_answer(struct request *request, const char *reply)
{
	*request = (struct request){
		.command = COMMAND_ANSWER,
		.route = ROUTE_HERE,
		.options = request->options & OPTION_QUIET,
		.value = reply,
		.value_len = strlen(reply),
	};
}

void line_refuse(struct request *request, const char *reply)
{
	line_answer(request, reply);
	request->command = COMMAND_REFUSE;
}

static const struct line_command *find_command(struct word name)
{
	/* Only meta commands have two letters. */
	const struct line_command *const tables[] = {name.len == 2 ? meta_commands : text_commands,
						     admin_commands};

	for (unsigned i = 0; name.len && i < 2; i++) {
		for (const struct line_command *row = tables[i]; row->name; row++) {
			if (row->name[0] == name.text[0] && word_is(name, row->name))
				return row;
		}
	}
	return NULL;
}

/* A web page can make a browser send commands in the body of a request. */
static bool is_http(const struct line *line)
{
	const struct word *last = &line->words[line->count ? line->count - 1 : 0];

	return last->len >= 5 && !memcmp(last->text, "HTTP/", 5);
}

void line_parse(struct line *line, struct request *request)
{
	const struct line_command *row = find_command(line->words[0]);

	if (row && line->count >= row->min_words && line->count <= row->max_words) {
		request->command = row->command;
		request->mode = row->mode;
		row->parse(line, request);
		return;
	}
	line_refuse(request, REPLY_ERROR);
	if (!row && is_http(line)) {
		request->options = OPTION_QUIET;
		request->closes = true;
	}
}
