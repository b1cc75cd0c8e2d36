#include "app/belay-sim/prose.h"

#include <string.h>

size_t prose_width(const struct terminal *terminal)
{
	return terminal->interactive ? terminal->columns : 0;
}

/* A gap so far to the right that it would leave little room is no column. */
static size_t last_column(const char *line, size_t len, size_t width)
{
	size_t column = 0;

	for (size_t i = 2; i < len && i <= width * 2 / 3; i++)
		if (line[i] != ' ' && line[i - 1] == ' ' && line[i - 2] == ' ')
			column = i;
	return column;
}

void prose_wrap(struct buffer *lines, const struct terminal *terminal, struct buffer *out)
{
	size_t width = prose_width(terminal);

	for (size_t at = 0, len; at < lines->len; at += len + 1) {
		const char *line = lines->data + at, *end = memchr(line, '\n', lines->len - at);

		len = end ? (size_t)(end - line) : lines->len - at;
		text_wrap(out, line, len,
			  (struct text_margins){0, last_column(line, len, width), width});
		buffer_puts(out, "\n");
	}
	out->failed |= lines->failed;
	buffer_free(lines);
	*lines = (struct buffer){0};
}

bool prose_print(struct buffer *lines, int fd)
{
	struct terminal terminal = terminal_describe(fd);
	struct buffer out = {0};

	prose_wrap(lines, &terminal, &out);

	bool written = text_write(&out, fd);

	buffer_free(&out);
	return written;
}
