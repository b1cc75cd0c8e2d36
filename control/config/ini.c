#include "control/config/ini.h"

#include <iconv.h>
#include <string.h>

#define BLANKS " \t\f\v"
#define UTF8_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"
#define CURLY_QUOTE "\xe2\x80\x9c"
#define CURLY_APOSTROPHE "\xe2\x80\x98"

static bool starts_with(const char *bytes, size_t len, const char *start)
{
	return len >= strlen(start) && !memcmp(bytes, start, strlen(start));
}

static bool decode_utf16(struct buffer *text, const char *bytes, size_t len)
{
	size_t room = 2 * len;
	char *in = (char *)bytes, *out = buffer_reserve(text, room);
	iconv_t converter = iconv_open("UTF-8", "UTF-16");

	if (converter == (iconv_t)-1)
		return false;

	bool ok = out && iconv(converter, &in, &len, &out, &room) != (size_t)-1;

	if (ok)
		text->len = out - text->data;
	iconv_close(converter);
	return ok;
}

bool ini_open(struct ini_reader *reader, const char *bytes, size_t len, struct error *error)
{
	struct buffer *text = &reader->text;

	*reader = (struct ini_reader){0};
	if (len > INI_MAX_SIZE)
		return error_set(error, "the file is larger than the limit of 1 MiB");
	if (!starts_with(bytes, len, "\xff\xfe") && !starts_with(bytes, len, "\xfe\xff"))
		buffer_append(text, bytes, len);
	else if (!decode_utf16(text, bytes, len))
		return error_set(error, "the file starts as UTF-16 but is not; save it as UTF-8");
	buffer_append(text, "", 1);
	if (text->failed)
		return error_set(error, "out of memory");
	if (strlen(text->data) != text->len - 1)
		return error_set(error, "the file holds a zero byte; save it as UTF-8 text");
	/* Text pasted from a web page has these where it shows spaces. */
	for (char *at = text->data; (at = strstr(at, NO_BREAK_SPACE));)
		memset(at, ' ', strlen(NO_BREAK_SPACE));
	return true;
}

void ini_close(struct ini_reader *reader)
{
	buffer_free(&reader->text);
}

static char *skip_blanks(char *text)
{
	return text + strspn(text, BLANKS);
}

static char *trim(char *text)
{
	size_t len = strlen(text);

	while (len && strchr(BLANKS, text[len - 1]))
		text[--len] = '\0';
	return skip_blanks(text);
}

static bool is_comment(const char *text)
{
	return !*text || *text == '#' || *text == ';';
}

/* Lines end with LF, CRLF or CR. Files that were joined have byte-order marks in the middle. */
static char *take_line(struct ini_reader *reader)
{
	char *line = reader->text.data + reader->offset;
	size_t len = strcspn(line, "\r\n");

	if (!*line)
		return NULL;
	reader->offset += len + (line[len] != '\0') + (line[len] == '\r' && line[len + 1] == '\n');
	reader->line++;
	line[len] = '\0';
	return trim(starts_with(line, len, UTF8_MARK) ? line + strlen(UTF8_MARK) : line);
}

static bool read_section(char *line, struct ini_entry *entry, struct error *error)
{
	char *end = strchr(line, ']');

	if (!end)
		return error_set(error, "the section header lacks its ']'");
	if (!is_comment(skip_blanks(end + 1)))
		return error_set(error, "'%.80s' follows the section header; give it its own line",
				 skip_blanks(end + 1));
	*end = '\0';
	entry->section = trim(line + 1);
	return true;
}

/* Within quotes, a doubled quote stands for one. */
static bool unquote(char *text, struct error *error)
{
	char quote = *text, *in = text + 1, *out = text;

	for (; *in != quote || in[1] == quote; in += *in == quote ? 2 : 1) {
		if (!*in)
			return error_set(error, "the value lacks its closing %c", quote);
		*out++ = *in;
	}
	*out = '\0';
	return is_comment(skip_blanks(in + 1)) ||
	       error_set(error, "'%.80s' follows the closing quote", skip_blanks(in + 1));
}

/* A comment needs a blank before it, so that a prefix such as a#b stays whole. */
static bool read_value(char *text, struct ini_entry *entry, struct error *error)
{
	entry->value = skip_blanks(text);
	if (*entry->value == '"' || *entry->value == '\'')
		return unquote(entry->value, error);
	if (strstr(text, CURLY_QUOTE) == entry->value ||
	    strstr(text, CURLY_APOSTROPHE) == entry->value)
		return error_set(error, "the value starts with a curly quote; use \" or none");
	for (char *at = text; *at; at++)
		if (strchr(BLANKS, *at) && is_comment(at + 1))
			at[1] = '\0';
	entry->value = trim(text);
	return true;
}

/* The key ends at '=', at ':' or, as in memcached.conf, at a blank. */
static bool read_key(char *line, struct ini_entry *entry, struct error *error)
{
	char *end = line + strcspn(line, "=:" BLANKS), *rest = skip_blanks(end);
	bool separated = *rest == '=' || *rest == ':';

	if (end == line)
		return error_set(error, "a key is missing before '%c'", *line);
	entry->key = line;
	if (*line == '-' && rest != end && *rest == ':')
		separated = false; /* -l ::1 */
	if ((separated || !is_comment(rest)) && !read_value(rest + separated, entry, error))
		return false;
	*end = '\0';
	return true;
}

enum ini_status ini_next(struct ini_reader *reader, struct ini_entry *entry, struct error *error)
{
	char *line;

	do
		line = take_line(reader);
	while (line && is_comment(line));
	if (!line)
		return INI_END;
	*entry = (struct ini_entry){0};
	return (*line == '[' ? read_section : read_key)(line, entry, error) ? INI_ENTRY : INI_ERROR;
}

void ini_write(struct buffer *out, const char *key, const char *value)
{
	if (!strpbrk(value, BLANKS "#;\"'\xe2")) {
		buffer_printf(out, "%s = %s\n", key, value);
		return;
	}
	buffer_printf(out, "%s = \"", key);
	for (; *value; value++)
		buffer_append(out, *value == '"' ? "\"\"" : value, *value == '"' ? 2 : 1);
	buffer_puts(out, "\"\n");
}
