/* The meta commands. Each takes every flag, and ignores those that mean nothing to it. */
#include <resolv.h>

#include "dataplane/proto/line.h"

#define REPLY_BAD_TOKEN "CLIENT_ERROR bad token in command line format"
#define REPLY_BAD_FLAG "CLIENT_ERROR invalid or duplicate flag"

/* The arguments of flags that have no place in every request. */
struct arguments {
	uint64_t delta;
	uint64_t initial;
	uint32_t flags;
	uint32_t recache_expiry;
	char mode;
};

static bool decode_key(struct line *line, struct request *request)
{
	struct word key = line->words[1];
	char text[REQUEST_MAX_KEY + 1];

	if (memchr(key.text, 0, key.len))
		return false;
	memcpy(text, key.text, key.len);
	text[key.len] = 0;

	int len = b64_pton(text, (unsigned char *)line->decoded_key, sizeof(line->decoded_key));

	request->key_len = len;
	request->options |= OPTION_BASE64;
	return len > 0;
}

/* Takes a flag that has an argument. Returns what is wrong with it, or NULL. */
static const char *parse_argument(struct word flag, struct request *request,
				  struct arguments *arguments)
{
	struct word text = {flag.text + 1, flag.len - 1};

	switch (flag.text[0]) {
	case 'T':
		return word_expiry(text, &request->expiry) ? NULL : REPLY_BAD_TOKEN;
	case 'N':
		return word_expiry(text, &request->vivify_expiry) ? NULL : REPLY_BAD_TOKEN;
	case 'R':
		return word_expiry(text, &arguments->recache_expiry) ? NULL : REPLY_BAD_TOKEN;
	case 'F':
		return word_u32(text, &arguments->flags) ? NULL : REPLY_BAD_FORMAT;
	case 'C':
		return word_u64(text, &request->cas) ? NULL : REPLY_BAD_TOKEN;
	case 'J':
		return word_u64(text, &arguments->initial)
			       ? NULL
			       : "CLIENT_ERROR invalid numeric initial value";
	case 'D':
		return word_u64(text, &arguments->delta)
			       ? NULL
			       : "CLIENT_ERROR invalid numeric delta value";
	case 'M':
		arguments->mode = flag.text[flag.len - 1];
		return text.len == 1 ? NULL : "CLIENT_ERROR incorrect length for M token";
	case 'O':
		request->opaque_offset = flag.text - request->key;
		request->opaque_len = flag.len;
		return NULL;
	default:
		return NULL;
	}
}

static const struct flag {
	bool known;
	bool step;
	uint16_t option;
} flags[128] = {
	['b'] = {true},
	['c'] = {true, true},
	['f'] = {true, true},
	['h'] = {true, true},
	['k'] = {true, true},
	['l'] = {true, true},
	['q'] = {true, false, OPTION_QUIET},
	['s'] = {true, true},
	['t'] = {true, true},
	['u'] = {true, false, OPTION_NO_BUMP},
	['v'] = {true, false, OPTION_WITH_VALUE},
	['C'] = {true, false, OPTION_COMPARE},
	['D'] = {true},
	['F'] = {true},
	['I'] = {true, false, OPTION_INVALIDATE},
	['J'] = {true},
	['L'] = {true}, /* L and P are hints for proxies */
	['M'] = {true},
	['N'] = {true, true, OPTION_VIVIFY},
	['O'] = {true, true},
	['P'] = {true},
	['R'] = {true, true},
	['T'] = {true, true, OPTION_TOUCH},
};

/* Returns what is wrong with the flags, or NULL. Of several bad arguments, the last is named. */
static const char *parse_flags(struct line *line, unsigned first, struct request *request,
			       struct arguments *arguments)
{
	const char *fault = NULL;
	uint64_t seen[2] = {0};
	unsigned steps = 0;

	for (const struct word *word = line->words + first; word < line->words + line->count;
	     word++) {
		unsigned letter = (unsigned char)word->text[0];

		if (letter >= 127 || (seen[letter / 64] >> letter % 64 & 1))
			return "CLIENT_ERROR duplicate flag";
		if (!flags[letter].known)
			return "CLIENT_ERROR invalid flag";
		seen[letter / 64] |= UINT64_C(1) << letter % 64;
		request->options |= flags[letter].option;
		if (flags[letter].step)
			request->steps[steps++] = (char)letter;

		const char *problem = letter == 'b' && !decode_key(line, request)
					      ? "CLIENT_ERROR error decoding key"
					      : parse_argument(*word, request, arguments);

		if (problem && !(fault && letter == 'F')) /* its error says the least */
			fault = problem;
	}
	return fault;
}

/* The q flag hides no error. */
static bool refuse(struct request *request, const char *reply)
{
	request->options = 0;
	line_refuse(request, reply);
	return false;
}

/* Takes the key and the flags, or refuses the command and returns false. */
static bool parse_common(struct line *line, struct request *request, struct arguments *arguments)
{
	bool stores = request->command == COMMAND_STORE;
	bool reads = request->command == COMMAND_META_GET;
	const char *fault;

	request->protocol = PROTOCOL_META;
	if (!line_key(line, request))
		return refuse(request, REPLY_BAD_FORMAT);
	if (line->count == LINE_MAX_WORDS)
		return refuse(request, reads ? "CLIENT_ERROR options flags are too long"
					     : "CLIENT_ERROR options flags too long");
	if (stores && !line->has_block)
		return refuse(request, REPLY_BAD_FORMAT);
	if ((fault = parse_flags(line, stores ? 3 : 2, request, arguments)))
		return refuse(request, stores || reads ? fault : REPLY_BAD_FLAG);
	if (request->opaque_len > REQUEST_MAX_OPAQUE)
		return refuse(request, "CLIENT_ERROR opaque token too long");
	return true;
}

/* mg KEY FLAG... */
static void parse_get(struct line *line, struct request *request)
{
	struct arguments arguments = {0};

	if (parse_common(line, request, &arguments))
		request->recache_expiry = arguments.recache_expiry;
}

/* ms KEY BYTES FLAG... */
static void parse_set(struct line *line, struct request *request)
{
	static const char modes[] = {
		[STORE_SET] = 'S',    [STORE_ADD] = 'E',     [STORE_REPLACE] = 'R',
		[STORE_APPEND] = 'A', [STORE_PREPEND] = 'P',
	};
	struct arguments arguments = {.mode = 'S'};

	line_block(line, 2);
	if (!parse_common(line, request, &arguments))
		return;

	const char *mode = memchr(modes, arguments.mode, sizeof(modes));

	if (!mode) {
		refuse(request, "CLIENT_ERROR invalid mode for ms M token");
		return;
	}
	request->mode = mode - modes;
	request->flags = arguments.flags;
	request->options |= OPTION_REMOVE_OLD;
	if ((request->options & OPTION_COMPARE) && (*mode == 'S' || *mode == 'R'))
		request->mode = STORE_CAS;
}

/* md KEY FLAG... */
static void parse_delete(struct line *line, struct request *request)
{
	parse_common(line, request, &(struct arguments){0});
}

/* ma KEY FLAG... */
static void parse_arithmetic(struct line *line, struct request *request)
{
	struct arguments arguments = {.delta = 1, .mode = 'I'};

	if (!parse_common(line, request, &arguments))
		return;
	request->number = arguments.delta;
	request->initial = arguments.initial;
	if (arguments.mode == 'D' || arguments.mode == '-')
		request->command = COMMAND_DECR;
	else if (arguments.mode != 'I' && arguments.mode != '+')
		refuse(request, "CLIENT_ERROR invalid mode for ma M token");
}

/* me KEY [b] */
static void parse_debug(struct line *line, struct request *request)
{
	request->protocol = PROTOCOL_META;
	if (line->count < 2 || !line_key(line, request) ||
	    (word_is(line->words[2], "b") && !decode_key(line, request)))
		refuse(request, REPLY_BAD_FORMAT);
}

static void parse_noop(struct line *line, struct request *request)
{
	(void)line;
	line_answer(request, "MN");
}

const struct line_command meta_commands[] = {
	{"mg", parse_get, 2, LINE_MAX_WORDS, COMMAND_META_GET},
	{"ms", parse_set, 2, LINE_MAX_WORDS, COMMAND_STORE},
	{"mn", parse_noop, 1, LINE_MAX_WORDS},
	{"md", parse_delete, 2, LINE_MAX_WORDS, COMMAND_DELETE},
	{"ma", parse_arithmetic, 2, LINE_MAX_WORDS, COMMAND_INCR},
	{"me", parse_debug, 1, LINE_MAX_WORDS, COMMAND_META_DEBUG},
	{0},
};
