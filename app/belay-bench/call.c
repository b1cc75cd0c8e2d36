#include "app/belay-bench/dialect.h"

size_t call_room(const struct call *call, const struct call_rules *rules)
{
	const struct item *item = call->items;
	size_t each = rules->protocol == PROTOCOL_TEXT ? 1 : BINARY_MAX_HEAD;
	size_t room = LEN("delete\r\n") + ITEM_KEY_BLOCK + each + item->key_len;

	if (item->op == WORKLOAD_SET)
		return room + LEN(" 0  \r\n") + 2 * MAX_DIGITS + item->size;
	while (++item < call->items + call->count)
		room += each + item->key_len;
	return room;
}

size_t call_write(struct call *call, const struct call_rules *rules, char *out)
{
	if (rules->protocol == PROTOCOL_TEXT)
		return call->len = text_write_call(call, &rules->values, out) - out;
	if (rules->protocol == PROTOCOL_META)
		return call->len = meta_write_call(call, &rules->values, out) - out;
	return call->len = binary_write_call(call, &rules->values, out) - out;
}

enum call_verdict call_read(struct call *call, const struct call_rules *rules, const char *data,
			    size_t len, size_t *used)
{
	*used = 0;
	if (rules->protocol == PROTOCOL_TEXT)
		return text_read_call(call, rules, data, len, used);
	if (rules->protocol == PROTOCOL_META)
		return meta_read_call(call, rules, data, len, used);
	return binary_read_call(call, rules, data, len, used);
}

enum call_verdict call_read_echo(const struct call *call, const char *data, size_t len)
{
	const struct item *item = call->items;
	size_t verb = item->op == WORKLOAD_DELETE ? LEN("delete ") : LEN("get ");

	return len == call->len && !memcmp(data + verb, item->key, item->key_len) ? CALL_RIGHT
										  : CALL_WRONG;
}
