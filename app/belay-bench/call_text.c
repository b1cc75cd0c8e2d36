#include "app/belay-bench/dialect.h"

static char *put_key(char *out, const struct item *item)
{
	return copy_key(PUT(out, " "), item);
}

char *text_write_call(const struct call *call, const struct values *values, char *out)
{
	const struct item *item = call->items;

	if (item_is_read(item)) {
		out = PUT(out, "get");
		for (; item < call->items + call->count; item++)
			out = put_key(out, item);
	} else if (item->op == WORKLOAD_SET) {
		out = put_key(PUT(out, "set"), item);
		out = put_number(PUT(out, " 0 "), item->ttl);
		out = put_number(PUT(out, " "), item->size);
		out = PUT(out, "\r\n");
		values_write(values, item->hash, item->size, out);
		out += item->size;
	} else {
		out = put_key(PUT(out, "delete"), item);
	}
	return PUT(out, "\r\n");
}

static bool is_key_of(const struct item *item, const char *text, size_t len)
{
	return len > item->key_len && text[item->key_len] == ' ' &&
	       !memcmp(text, item->key, item->key_len);
}

static void miss_until(struct call *call, unsigned end)
{
	while (call->answered < end)
		call->items[call->answered++].missed = true;
}

/* Reads " 0 SIZE\r\n", which ends at `end`. */
static bool read_size(const char *at, const char *end, uint32_t *size)
{
	uint64_t number = 0;

	if (!STARTS(at, (size_t)(end - at), " 0 ") || end - at > (long)LEN(" 0 \r\n") + MAX_DIGITS)
		return false;

	const char *first = at += LEN(" 0 ");

	for (; *at >= '0' && *at <= '9'; at++)
		number = number * 10 + (*at - '0');
	*size = number;
	return at > first && at + 2 == end && *at == '\r' && number <= CALL_MAX_VALUE;
}

/* Takes a VALUE line of `line` bytes and its data, if that is all there. Hits keep their order. */
static enum call_verdict read_hit(struct call *call, const struct call_rules *rules,
				  const char *data, size_t line, size_t len, size_t *used)
{
	const char *key = data + LEN("VALUE "), *value = data + line;
	unsigned index = call->answered;
	uint32_t size;

	while (index < call->count && !is_key_of(&call->items[index], key, value - key))
		index++;
	if (index == call->count || !read_size(key + call->items[index].key_len, value, &size))
		return CALL_GARBLED;
	if (len < line + size + 2)
		return CALL_INCOMPLETE;
	if (memcmp(value + size, "\r\n", 2))
		return CALL_GARBLED;

	check_value(call, rules, &call->items[index], size, value);
	miss_until(call, index);
	call->answered++;
	*used += line + size + 2;
	return CALL_RIGHT;
}

/* The length of the line that rightly ends the reply, if `data` starts with that. */
static size_t right_ending(const struct call *call, const char *data, size_t len)
{
	if (item_is_read(call->items))
		return STARTS(data, len, "END\r\n") ? LEN("END\r\n") : 0;
	if (call->items[0].op == WORKLOAD_SET)
		return STARTS(data, len, "STORED\r\n") ? LEN("STORED\r\n") : 0;
	if (STARTS(data, len, "DELETED\r\n"))
		return LEN("DELETED\r\n");
	return STARTS(data, len, "NOT_FOUND\r\n") ? LEN("NOT_FOUND\r\n") : 0;
}

enum call_verdict text_read_call(struct call *call, const struct call_rules *rules,
				 const char *data, size_t len, size_t *used)
{
	for (;;) {
		const char *at = data + *used;
		size_t left = len - *used, ending = right_ending(call, at, left);

		if (ending) {
			*used += ending;
			if (item_is_read(call->items))
				miss_until(call, call->count);
			return call->bad_value ? CALL_WRONG : CALL_RIGHT;
		}

		const char *newline = memchr(at, '\n', left < MAX_LINE ? left : MAX_LINE);

		if (!newline)
			return left < MAX_LINE ? CALL_INCOMPLETE : CALL_GARBLED;

		size_t line = newline + 1 - at;

		if (!item_is_read(call->items) || !STARTS(at, line, "VALUE ")) {
			*used += line;
			if (!STARTS(at, line, "SERVER_ERROR "))
				return CALL_GARBLED;
			return call->bad_value ? CALL_WRONG : CALL_REFUSED;
		}

		enum call_verdict verdict = read_hit(call, rules, at, line, left, used);

		if (verdict != CALL_RIGHT)
			return verdict;
	}
}
