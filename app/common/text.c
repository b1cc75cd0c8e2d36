#include "app/common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>
#include <wchar.h>

#include "control/common/escape.h"

/* Line separators and changes of direction, and U+FFFE and U+FFFF, which XML forbids. */
static bool is_disruptive(const char *character)
{
	const unsigned char *bytes = (const unsigned char *)character;
	unsigned code = bytes[0] << 16 | bytes[1] << 8 | bytes[2];

	return (code >= 0xe280a8 && code <= 0xe280ae) || (code >= 0xe281a6 && code <= 0xe281a9) ||
	       (code | 1) == 0xefbfbf;
}

static size_t printable_length(const char *text, size_t len)
{
	char character[5] = {0};

	memcpy(character, text, len < 4 ? len : 4);
	return is_disruptive(character) ? 0 : escape_printable_length(character);
}

void text_append_safe(struct buffer *out, const char *text, size_t len)
{
	for (size_t at = 0; at < len;) {
		size_t step = printable_length(text + at, len - at);

		if (step)
			buffer_append(out, text + at, step);
		else
			buffer_printf(out, "\\x%02x", (unsigned char)text[at]);
		at += step ? step : 1;
	}
}

void text_append_xml(struct buffer *out, const char *text)
{
	while (*text) {
		size_t plain = strcspn(text, "&<>\"'");

		text_append_safe(out, text, plain);
		text += plain;
		if (*text)
			buffer_printf(out, "&#%d;", *text++);
	}
}

static bool is_ascii(const char *text, size_t len)
{
	for (size_t i = 0; i < len; i++)
		if (text[i] & 0x80)
			return false;
	return true;
}

/* Takes characters while they fit in `*columns`. Returns their bytes, and leaves their width. */
static size_t measure(const char *text, size_t len, size_t *columns)
{
	if (is_ascii(text, len))
		return *columns = len < *columns ? len : *columns;

	locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), before = uselocale(utf8);
	size_t at = 0, width = 0;

	while (at < len) {
		wchar_t character = L'?';
		size_t step = mbrtowc(&character, text + at, len - at, &(mbstate_t){0});
		size_t cells = abs(wcwidth(character));

		if (width + cells > *columns)
			break;
		width += cells;
		at += step && step <= len - at ? step : 1;
	}
	uselocale(before);
	if (utf8)
		freelocale(utf8);
	*columns = width;
	return at;
}

size_t text_width(const char *text, size_t len)
{
	size_t columns = (size_t)-1;

	measure(text, len, &columns);
	return columns;
}

size_t text_fit(const char *text, size_t len, size_t columns)
{
	return measure(text, len, &columns);
}

size_t text_wrap(struct buffer *out, const char *text, size_t len, struct text_margins margins)
{
	size_t column = margins.start;

	for (size_t at = 0, end; at < len; at = end) {
		size_t word = at;

		while (word < len && text[word] == ' ')
			word++;
		for (end = word; end < len && text[end] != ' ';)
			end++;

		size_t gap = word - at, width = text_width(text + word, end - word);

		if (margins.edge && column && column + gap + width > margins.edge) {
			buffer_puts(out, "\n");
			column = 0;
			gap = MIN(margins.indent, margins.edge - MIN(width, margins.edge));
		}
		text_repeat(out, " ", gap);
		buffer_append(out, text + word, end - word);
		column += gap + width;
	}
	return column;
}

void text_repeat(struct buffer *out, const char *text, size_t times)
{
	while (times--)
		buffer_puts(out, text);
}

bool text_write(const struct buffer *text, int fd)
{
	if (text->failed) {
		errno = ENOMEM;
		return false;
	}
	for (size_t at = 0; at < text->len;) {
		ssize_t written = write(fd, text->data + at, text->len - at);

		if (written < 0 && errno != EINTR)
			return false;
		at += written > 0 ? written : 0;
	}
	return true;
}

bool text_save(const struct buffer *text, const char *path)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);

	if (fd < 0)
		return false;

	bool written = text_write(text, fd);

	return !close(fd) && written;
}

static const char *variable(const char *name)
{
	const char *value = getenv(name);

	return value ? value : "";
}

static bool locale_is_utf8(void)
{
	const char *name = variable("LC_ALL");

	if (!*name)
		name = variable("LC_CTYPE");
	if (!*name)
		name = variable("LANG");
	return strcasestr(name, "utf-8") || strcasestr(name, "utf8");
}

struct terminal terminal_describe(int fd)
{
	struct terminal terminal = {
		.interactive = isatty(fd), .unicode = locale_is_utf8(), .columns = 80, .rows = 24};
	struct winsize size;

	terminal.colour =
		terminal.interactive && !*variable("NO_COLOR") && strcmp(variable("TERM"), "dumb");
	if (!ioctl(fd, TIOCGWINSZ, &size) && size.ws_col && size.ws_row) {
		terminal.columns = size.ws_col;
		terminal.rows = size.ws_row;
	}
	return terminal;
}
