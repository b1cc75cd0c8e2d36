#include "app/workload/row.h"

#include <math.h>
#include <strings.h>

#include "app/workload/key.h"

#define WORD(text)                     \
	{                              \
		text, sizeof(text) - 1 \
	}

enum {
	QUOTED_LEN = 40,
	MAX_REPEATS = 1000000,
};

bool row_parse_op(struct span word, enum workload_op *op)
{
	static const struct {
		struct span word;
		enum workload_op op;
	} ops[] = {
		{WORD("get"), WORKLOAD_GET},	   {WORD("set"), WORKLOAD_SET},
		{WORD("gets"), WORKLOAD_GET},	   {WORD("get_lease"), WORKLOAD_GET},
		{WORD("gat"), WORKLOAD_GET},	   {WORD("gats"), WORKLOAD_GET},
		{WORD("read"), WORKLOAD_GET},	   {WORD("r"), WORKLOAD_GET},
		{WORD("set_lease"), WORKLOAD_SET}, {WORD("add"), WORKLOAD_SET},
		{WORD("replace"), WORKLOAD_SET},   {WORD("cas"), WORKLOAD_SET},
		{WORD("append"), WORKLOAD_SET},	   {WORD("prepend"), WORKLOAD_SET},
		{WORD("incr"), WORKLOAD_SET},	   {WORD("decr"), WORKLOAD_SET},
		{WORD("write"), WORKLOAD_SET},	   {WORD("w"), WORKLOAD_SET},
		{WORD("put"), WORKLOAD_SET},	   {WORD("delete"), WORKLOAD_DELETE},
		{WORD("del"), WORKLOAD_DELETE},
	};

	for (size_t i = 0; i < sizeof(ops) / sizeof(*ops); i++) {
		if (word.len == ops[i].word.len &&
		    !strncasecmp(word.text, ops[i].word.text, word.len)) {
			*op = ops[i].op;
			return true;
		}
	}
	return false;
}

bool row_refuse(enum role role, struct span field, const char *wanted, struct error *error)
{
	return error_set(error, "the %s is '%.*s', which is not %s", role_names[role],
			 (int)(field.len < QUOTED_LEN ? field.len : QUOTED_LEN),
			 field.len ? field.text : "", wanted);
}

static bool read_numbers(const struct columns *columns, const struct span picked[ROLES],
			 char separator, bool size_needed, uint64_t numbers[ROLES],
			 struct error *error)
{
	static const enum role roles[] = {ROLE_SIZE, ROLE_KEY_SIZE, ROLE_COUNT, ROLE_TTL};

	for (size_t i = 0; i < sizeof(roles) / sizeof(*roles); i++) {
		enum role role = roles[i];
		struct span field = picked[role];

		if (!field.text || (!field.len && (role != ROLE_SIZE || !size_needed)))
			continue;
		if (!span_to_whole(field, separator, &numbers[role]))
			return row_refuse(role, field, "a plain whole number such as 1000", error);
		if (columns->units[role])
			numbers[role] = (uint64_t)fmin(
				ceil((double)numbers[role] / columns->units[role]->per_second),
				1e18);
		if (numbers[role] > (role == ROLE_COUNT ? MAX_REPEATS : UINT32_MAX))
			return row_refuse(role, field,
					  role == ROLE_COUNT ? "at most a million" : "below 2^32",
					  error);
	}
	return true;
}

bool row_read(const struct columns *columns, const struct span picked[ROLES], char separator,
	      struct workload_request *request, struct row *row, struct error *error)
{
	uint64_t numbers[ROLES] = {[ROLE_SIZE] = request->value_size, [ROLE_COUNT] = 1};

	if (!picked[ROLE_KEY].len)
		return error_set(error, "the key is empty");
	if (picked[ROLE_OP].text && !row_parse_op(picked[ROLE_OP], &request->op))
		return row_refuse(ROLE_OP, picked[ROLE_OP], "one such as get, set or delete",
				  error);
	if (picked[ROLE_TIME].text && !span_to_time(picked[ROLE_TIME], &row->time))
		return row_refuse(ROLE_TIME, picked[ROLE_TIME], "a number or YYYY-MM-DD HH:MM:SS",
				  error);
	if (!read_numbers(columns, picked, separator, request->op != WORKLOAD_DELETE, numbers,
			  error))
		return false;
	if (picked[ROLE_OP].text && request->op == WORKLOAD_GET && !numbers[ROLE_SIZE])
		request->op = WORKLOAD_PROBE;
	key_from_text(request, picked[ROLE_KEY].text, picked[ROLE_KEY].len, numbers[ROLE_KEY_SIZE]);
	request->value_size = numbers[ROLE_SIZE];
	request->ttl = numbers[ROLE_TTL];
	row->repeats = numbers[ROLE_COUNT];
	return true;
}
