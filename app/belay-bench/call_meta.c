#include "app/belay-bench/dialect.h"

char *meta_write_call(const struct call *call, const struct values *values, char *out)
{
	const struct item *item = call->items;

	if (item->op == WORKLOAD_DELETE) {
		out = copy_key(PUT(out, "md "), item);
		return PUT(out, "\r\n");
	}
	if (item->op == WORKLOAD_SET) {
		out = copy_key(PUT(out, "ms "), item);
		out = put_number(PUT(out, " "), item->size);
		out = put_number(PUT(out, " F0 T"), item->ttl);
		out = PUT(out, "\r\n");
		values_write(values, item->hash, item->size, out);
		return PUT(out + item->size, "\r\n");
	}
	for (; item < call->items + call->count; item++) {
		out = copy_key(PUT(out, "mg "), item);
		out = PUT(out, " v f\r\n");
	}
	return out;
}

/* Takes a VA line of `line` bytes and its data, if that is all there. */
static enum call_verdict read_hit(struct call *call, const struct call_rules *rules,
				  const char *data, size_t line, size_t len, size_t *size)
{
	const char *first = data + LEN("VA "), *at = first, *value = data + line;
	uint64_t number = 0;

	for (; *at >= '0' && *at <= '9' && at < first + MAX_DIGITS; at++)
		number = number * 10 + (*at - '0');
	if (at == first || number > CALL_MAX_VALUE || !STARTS(at, (size_t)(value - at), " f0\r\n"))
		return CALL_GARBLED;
	*size = line + number + 2;
	if (len < *size)
		return CALL_INCOMPLETE;
	if (memcmp(value + number, "\r\n", 2))
		return CALL_GARBLED;
	check_value(call, rules, &call->items[call->answered], number, value);
	return CALL_RIGHT;
}

/* Takes any other line. Returns whether the item may get it. */
static bool read_status(struct call *call, const char *line, size_t len)
{
	struct item *item = &call->items[call->answered];

	if (item_is_read(item) && STARTS(line, len, "EN\r\n"))
		return item->missed = true;
	if (STARTS(line, len, "SERVER_ERROR "))
		return call->refused = true;
	return (!item_is_read(item) && STARTS(line, len, "HD\r\n")) ||
	       (item->op == WORKLOAD_DELETE && STARTS(line, len, "NF\r\n"));
}

enum call_verdict meta_read_call(struct call *call, const struct call_rules *rules,
				 const char *data, size_t len, size_t *used)
{
	for (; call->answered < call->count; call->answered++) {
		const char *at = data + *used;
		size_t left = len - *used;
		const char *newline = memchr(at, '\n', left < MAX_LINE ? left : MAX_LINE);

		if (!newline)
			return left < MAX_LINE ? CALL_INCOMPLETE : CALL_GARBLED;

		size_t size = newline + 1 - at;

		if (item_is_read(call->items) && STARTS(at, size, "VA ")) {
			enum call_verdict verdict = read_hit(call, rules, at, size, left, &size);

			if (verdict != CALL_RIGHT)
				return verdict;
		} else if (!read_status(call, at, size)) {
			return CALL_GARBLED;
		}
		*used += size;
	}
	return verdict_of(call);
}
