#include "app/workload/lines.h"

/* Leading blanks stay, since a tab there may follow an empty field. */
static struct span clean_line(const char *text, size_t len)
{
	struct span trimmed = span_trim((struct span){text, len});
	size_t mark = len >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;

	return trimmed.len ? (struct span){text + mark, len - mark} : trimmed;
}

size_t lines_start(struct lines *lines, const char *bytes, size_t len, struct span head[HEAD_LINES])
{
	size_t count = 0;

	lines->newline = memchr(bytes, '\n', len) || !memchr(bytes, '\r', len) ? '\n' : '\r';
	for (size_t at = 0; at < len && count < HEAD_LINES;) {
		const char *end = memchr(bytes + at, lines->newline, len - at);
		size_t line_len = end ? (size_t)(end - bytes) - at : len - at;

		head[count++] = clean_line(bytes + at, line_len);
		at += line_len + 1;
	}
	return count;
}

enum step lines_next(struct lines *lines, struct span *line, struct error *error)
{
	const char *text, *end;
	size_t len = 0, want;

	do {
		want = len + 1;
		text = input_peek(lines->input, want, &len, error);
		if (!text)
			return STEP_FAILED;
		end = memchr(text, lines->newline, len < INPUT_WINDOW ? len : INPUT_WINDOW);
	} while (!end && len >= want && len < INPUT_WINDOW);
	if (!len)
		return STEP_END;

	bool continued = lines->in_long_line;

	lines->in_long_line = !end && len >= INPUT_WINDOW;
	len = end ? (size_t)(end - text) : len < INPUT_WINDOW ? len : INPUT_WINDOW;
	input_skip(lines->input, len + !!end);
	*line = clean_line(text, continued ? 0 : len);
	lines->number += !continued;
	if (continued || (!lines->in_long_line && !memchr(text, '\0', len)))
		return STEP_READ;
	error_set(error, lines->in_long_line ? "the line is longer than 64 KiB"
					     : "the line holds a zero byte, so it is not text");
	return STEP_BAD_LINE;
}
