/* The three protocols behind call.h. Private to it. */
#pragma once

#include "app/belay-bench/call.h"

#define LEN(literal) (sizeof(literal) - 1)
#define PUT(out, literal) ((char *)memcpy(out, literal, LEN(literal)) + LEN(literal))
#define STARTS(data, len, literal) ((len) >= LEN(literal) && !memcmp(data, literal, LEN(literal)))

enum {
	MAX_LINE = 512,
	MAX_DIGITS = 10,
	BINARY_MAX_HEAD = 32, /* a header and the extras of a set */
};

/* These return the command's end. A read of several keys is one command for each but in text. */
char *text_write_call(const struct call *call, const struct values *values, char *out);
char *meta_write_call(const struct call *call, const struct values *values, char *out);
char *binary_write_call(const struct call *call, const struct values *values, char *out);

typedef enum call_verdict call_reader(struct call *call, const struct call_rules *rules,
				      const char *data, size_t len, size_t *used);
call_reader text_read_call, meta_read_call, binary_read_call;

static inline char *copy_key(char *out, const struct item *item)
{
	unsigned len = item->key_len, at = 0;

	do
		memcpy(out + at, item->key + at, ITEM_KEY_BLOCK);
	while ((at += ITEM_KEY_BLOCK) < len);
	return out + len;
}

static inline char *put_number(char *out, uint32_t number)
{
	for (uint32_t rest = number; rest >= 10; rest /= 10)
		out++;

	char *end = out + 1;

	do
		*out-- = (char)('0' + number % 10);
	while (number /= 10);
	return end;
}

static inline void check_value(struct call *call, const struct call_rules *rules,
			       const struct item *item, uint32_t size, const char *value)
{
	call->bad_value |= (size != item->size && !rules->any_size) ||
			   !values_match(&rules->values, item->hash, size, value);
}

/* When each item has had a reply of its own. */
static inline enum call_verdict verdict_of(const struct call *call)
{
	if (call->bad_value)
		return CALL_WRONG;
	return call->refused ? CALL_REFUSED : CALL_RIGHT;
}
