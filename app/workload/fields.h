/* Cuts a line of delimited text into fields, and reads numbers as spreadsheets write them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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

/* Drops blanks from both ends, and a byte-order mark. */
struct span span_trim(struct span span);

/* Ignores case and all but letters and digits, so that "Key Size" is "key_size". */
bool span_is_name(struct span span, const char *name);

/* A space as the separator stands for any run of blanks. Fields lose their outer quotes. */
void fields_split(struct span line, char separator, struct fields *fields);

/* Reads 1024, 1024.0, 1.024E+03 and 1,024. Refuses 1.000, which could be one or a thousand. */
bool span_to_whole(struct span span, char separator, uint64_t *value);

/* Reads seconds, a Unix time in any unit down to nanoseconds, or an ISO 8601 time. */
bool span_to_seconds(struct span span, double *seconds);
