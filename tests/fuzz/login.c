/*
 * A connection that has yet to log in, under each choice of logins. Until the right password it
 * may get only fixed answers and hold little input, however its bytes are split.
 */
#include <sys/param.h>

#include "dataplane/proto/login.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/proto/transcript.h"

static bool is(const char *text, size_t len, const char *wanted)
{
	return len == strlen(wanted) && !memcmp(text, wanted, len);
}

/* Returns whether the connection is logged in after this request. */
static bool take(struct parser *parser, struct request *request, bool logged_in)
{
	if (request->command == COMMAND_LOGIN) {
		FUZZ_CHECK(request->route == ROUTE_LOGIN && request->value_len <= LOGIN_MAX_BYTES);
		logged_in = is(request->key, request->key_len, "ann") &&
			    is(request->value, request->value_len, "secret");
		login_conclude(parser, request, logged_in);
	} else if (logged_in) {
		return true;
	}
	FUZZ_CHECK(request->route == ROUTE_HERE);
	FUZZ_CHECK(request->command == COMMAND_ANSWER || request->command == COMMAND_REFUSE);
	return logged_in;
}

static void feed(const struct parser_limits *limits, const uint8_t *data, size_t size, size_t step,
		 struct buffer *transcript)
{
	char *bytes = calloc(1, size + BUFFER_SLACK);
	struct parser parser;
	struct request request;
	bool logged_in = false;

	parser_init(&parser, limits, false);
	login_lock(&parser);
	for (size_t start = 0, end = 0, used; end < size;) {
		size_t more = MIN(step, size - end);

		memcpy(bytes + end, data + end, more);
		end += more;
		for (bool parsed = true; parsed; start += used) {
			parsed = parser_next(&parser, bytes + start, end - start, &request, &used);
			FUZZ_CHECK(used <= end - start);
			if (!parsed)
				continue;
			logged_in = take(&parser, &request, logged_in);
			transcript_describe(transcript, &request);
		}
		FUZZ_CHECK(logged_in || MAX(end - start, parser.need) <= 2 * LOGIN_MAX_BYTES + 2);
	}
	free(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	for (unsigned logins = 1; logins <= 3; logins++) {
		const struct parser_limits limits = {1 << 20, logins & 1, logins & 2};
		struct buffer whole = {0}, split = {0};

		feed(&limits, data, size, SIZE_MAX, &whole);
		feed(&limits, data, size, 1 + size % 7, &split);
		FUZZ_CHECK(whole.len == split.len);
		FUZZ_CHECK(!whole.len || !memcmp(whole.data, split.data, whole.len));
		buffer_free(&whole);
		buffer_free(&split);
	}
	return 0;
}
