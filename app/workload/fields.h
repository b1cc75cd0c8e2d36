/* Cuts a line of delimited text into fields, and reads numbers as spreadsheets write them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
	FIELDS_MAX = 256
};

struct span {
	const char *text;
	size_t len;
};

struct fields {
	struct span at[FIELDS_MAX];
	unsigned count;	 /* without the empty ones at the end */
	unsigned parts;	 /* with them */
	bool unbalanced; /* a quote was left open, or there were too many fields */
};

static inline struct span span_of(const char *text)
{
	return (struct span){text, strlen(text)};
}

static inline bool span_is(struct span span, const char *text)
{
	return span.len == strlen(text) && span.text && !memcmp(span.text, text, span.len);
}

/* Moves past the prefix, if the span starts with it. */
bool span_take_prefix(struct span *span, const char *prefix);

/* Undoes percent-encoding into `room`, where `plain` then lies. False if it is bad or too long. */
bool span_unescape(struct span span, char *room, size_t size, struct span *plain);

/* Drops blanks from both ends, and a byte-order mark. */
struct span span_trim(struct span span);

/* Ignores case and all but letters and digits, so that "Key Size" is "key_size". */
bool span_is_name(struct span span, const char *name);

/* A space as the separator stands for any run of blanks. Fields lose their outer quotes. */
void fields_split(struct span line, char separator, struct fields *fields);

/* The value of the first field that is NAME=VALUE. It has no text if there is none. */
struct span fields_value(const struct fields *fields, const char *name);

bool span_to_digits(struct span span, uint64_t *value);

/* Reads 1024, 1024.0, 1.024E+03 and 1,024. Refuses 1.000, which could be one or a thousand. */
bool span_to_whole(struct span span, char separator, uint64_t *value);

/* Reads a number in any unit, or an ISO 8601 time as Unix seconds. */
bool span_to_time(struct span span, double *time);
