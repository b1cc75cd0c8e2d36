#include "app/workload/fields.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
	NUMBER_SIZE = 48
};

static bool is_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\x1a';
}

/* The length of the blank, no-break space or byte-order mark at either end of a span. */
static size_t blank_length(struct span span, bool at_end)
{
	static const struct span wide[] = {{"\xc2\xa0", 2}, {"\xef\xbb\xbf", 3}};
	const char *end = span.text + span.len;

	if (!span.len)
		return 0;

	char outer = at_end ? end[-1] : *span.text;

	for (size_t i = 0; (outer & 0x80) && i < 2; i++)
		if (span.len >= wide[i].len &&
		    !memcmp(at_end ? end - wide[i].len : span.text, wide[i].text, wide[i].len))
			return wide[i].len;
	return is_blank(outer);
}

struct span span_trim(struct span span)
{
	for (size_t len; (len = blank_length(span, false));)
		span = (struct span){span.text + len, span.len - len};
	for (size_t len; (len = blank_length(span, true));)
		span.len -= len;
	return span;
}

bool span_take_prefix(struct span *span, const char *prefix)
{
	size_t len = strlen(prefix);

	if (span->len < len || memcmp(span->text, prefix, len))
		return false;
	*span = (struct span){span->text + len, span->len - len};
	return true;
}

bool span_unescape(struct span span, char *room, size_t size, struct span *plain)
{
	*plain = (struct span){room, 0};
	for (size_t at = 0; at < span.len; at++) {
		char byte = span.text[at];

		if (byte == '%') {
			if (span.len - at < 3 || !isxdigit((unsigned char)span.text[at + 1]) ||
			    !isxdigit((unsigned char)span.text[at + 2]))
				return false;
			byte = (char)strtol((char[]){span.text[at + 1], span.text[at + 2], 0}, NULL,
					    16);
			at += 2;
		}
		if (plain->len == size)
			return false;
		room[plain->len++] = byte;
	}
	return true;
}

bool span_is_name(struct span span, const char *name)
{
	const unsigned char *a = (const unsigned char *)span.text, *end = a + span.len;
	const unsigned char *b = (const unsigned char *)name;

	for (;; a++, b++) {
		while (a < end && *a < 0x80 && !isalnum(*a))
			a++;
		while (*b && *b < 0x80 && !isalnum(*b))
			b++;
		if (a == end || !*b || tolower(*a) != tolower(*b))
			return a == end && !*b;
	}
}

/* Returns the closing quote, or `end`. */
static const char *closing_quote(const char *at, const char *end)
{
	for (at++; at < end; at++)
		if (*at == '"' && (at + 1 == end || *++at != '"'))
			return *at == '"' ? at : at - 1;
	return end;
}

/* Returns the separator that ends the field, or `end`. */
static const char *take_field(const char *at, const char *end, char separator,
			      struct fields *fields)
{
	while (at < end && is_blank(*at) && (*at != separator || separator == ' '))
		at++;

	const char *close = at < end && *at == '"' ? closing_quote(at, end) : NULL;
	const char *stop = close ? close : at;

	while (stop < end && *stop != separator && (separator != ' ' || *stop != '\t'))
		stop++;

	struct span field = span_trim((struct span){at, stop - at});

	if (close == end)
		fields->unbalanced = true;
	else if (close && close == field.text + field.len - 1)
		field = span_trim((struct span){at + 1, field.len - 2});
	fields->at[fields->parts++] = field;
	if (field.len)
		fields->count = fields->parts;
	return stop;
}

void fields_split(struct span line, char separator, struct fields *fields)
{
	const char *at = line.text, *end = at + line.len;

	fields->count = fields->parts = 0;
	fields->unbalanced = false;
	while (fields->parts < FIELDS_MAX) {
		at = take_field(at, end, separator, fields);
		if (at++ == end)
			return;
	}
	fields->unbalanced = true;
}

struct span fields_value(const struct fields *fields, const char *name)
{
	for (unsigned i = 0; i < fields->count; i++) {
		struct span field = fields->at[i];

		if (span_take_prefix(&field, name) && span_take_prefix(&field, "="))
			return field;
	}
	return (struct span){0};
}

bool span_to_digits(struct span span, uint64_t *value)
{
	*value = 0;
	for (size_t i = 0; i < span.len; i++) {
		if (span.text[i] < '0' || span.text[i] > '9')
			return false;
		*value = *value * 10 + (span.text[i] - '0');
	}
	return span.len && span.len < 20;
}

/* Takes a decimal comma too. */
static bool to_real(struct span span, double *value)
{
	char text[NUMBER_SIZE] = {0}, *end;

	if (!span.len || span.len >= sizeof(text))
		return false;
	for (size_t i = 0; i < span.len; i++)
		text[i] = span.text[i] == ',' ? '.' : span.text[i];
	*value = strtod(text, &end);
	return end == text + span.len && !strpbrk(text, "xX") && *value >= 0 && *value < 1e19;
}

/* Digits in groups of three, with the same mark between them. */
static bool grouped_digits(struct span span, uint64_t *value)
{
	static const char *const marks[] = {",", ".", " ", "'", "_", "\xc2\xa0", "\xe2\x80\xaf"};

	for (size_t m = 0; span.len < 24 && m < sizeof(marks) / sizeof(*marks); m++) {
		size_t len = strlen(marks[m]);
		const char *at = memmem(span.text, span.len, marks[m], len);
		const char *end = span.text + span.len;
		uint64_t group;

		if (!at || at - span.text > 3 ||
		    !span_to_digits((struct span){span.text, at - span.text}, value) || !*value)
			continue;
		for (; (size_t)(end - at) >= len + 3 && !memcmp(at, marks[m], len) &&
		       span_to_digits((struct span){at + len, 3}, &group);
		     at += len + 3)
			*value = *value * 1000 + group;
		if (at == end)
			return true;
	}
	return false;
}

bool span_to_whole(struct span span, char separator, uint64_t *value)
{
	double real;

	if (span_to_digits(span, value))
		return true;
	if (grouped_digits(span, value)) {
		char mark = span.text[span.len - 4];

		return *value % 1000 || *value >= 1000000 ||
		       (mark != '.' && (mark != ',' || separator == ','));
	}
	if (!to_real(span, &real) || real != floor(real))
		return false;
	*value = (uint64_t)real;
	return true;
}

static bool iso_time(struct span span, double *seconds)
{
	char text[NUMBER_SIZE] = {0}, *rest;
	struct tm time = {0};

	memcpy(text, span.text, span.len < sizeof(text) ? span.len : 0);
	rest = strptime(text, "%Y-%m-%d", &time);
	if (!rest || !*rest || !(rest = strptime(rest + 1, "%H:%M:%S", &time)))
		return false;
	*seconds = *rest == '.' ? strtod(rest, &rest) : 0;
	if (*rest && !(rest = strptime(rest, " %z", &time)))
		return false;
	*seconds -= time.tm_gmtoff;
	*seconds += timegm(&time);
	return !*rest && isfinite(*seconds);
}

bool span_to_time(struct span span, double *time)
{
	uint64_t whole;

	if (!span_to_digits(span, &whole) && (span.len <= 7 || !grouped_digits(span, &whole)))
		return to_real(span, time) || iso_time(span, time);
	*time = (double)whole;
	return true;
}
