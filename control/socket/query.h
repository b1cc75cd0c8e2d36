/* One request on the control socket, from its line to its reply. No I/O happens here. */
#pragma once

#include <jansson.h>

#include "control/control.h"

enum query_code {
	QUERY_OK,
	QUERY_BAD_REQUEST,
	QUERY_BAD_VERSION,
	QUERY_UNKNOWN_COMMAND,
	QUERY_NOT_FOUND,
	QUERY_REFUSED,
	QUERY_DENIED,
	QUERY_BUSY,
	QUERY_STALLED,
};

/* All zeros is an empty one. */
struct query {
	json_t *request;
	const struct query_command *command;
	json_t *result; /* if the command knows it before the shards have answered */
	struct snapshot_stream *stream; /* that it has begun, and that is to follow the reply */
	enum query_code code;
	struct error error;
};

enum {
	COMMAND_MAX_ARGUMENTS = 6
};

struct query_command {
	const char *name;
	const char *arguments[COMMAND_MAX_ARGUMENTS + 1];
	/* Checks the arguments and makes the change. May be NULL. */
	bool (*act)(struct query *query, struct control *control);
	unsigned tasks; /* for the shards, between the two steps */
	/* Returns NULL if the query has failed or memory ran out. NULL itself if `act` answers. */
	json_t *(*answer)(struct query *query, struct control *control);
};

/* Ends with a command that has no name. */
extern const struct query_command query_commands[];

/* Parses and acts. Returns the tasks that the shards must have done before the answer, if any. */
unsigned query_start(struct query *query, struct control *control, const char *line, size_t len);

/* Appends the reply's line and empties the query. Returns whether it succeeded. */
bool query_answer(struct query *query, struct control *control, struct buffer *out);
void query_clear(struct query *query);

/* These return false. The second keeps the text that is already in query->error. */
bool query_fail(struct query *query, enum query_code code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
bool query_fail_as(struct query *query, enum query_code code);

enum {
	QUERY_NUMBER_SIZE = 32
};

/* An argument as the text that a flag would give, whether it came as a string or as a number. */
struct argument {
	const char *text; /* NULL if it is absent or null */
	bool is_number;
	char digits[QUERY_NUMBER_SIZE];
};

bool query_argument(struct query *query, const char *name, struct argument *argument);
bool query_required(struct query *query, const char *name, struct argument *argument);

/* Leaves `count` as it is if the argument is absent. */
bool query_count(struct query *query, const char *name, uint64_t max, uint64_t *count);

/* An absent one is off. */
bool query_switch(struct query *query, const char *name, bool *on);

/* The tenant that an argument names. `*spec` is NULL if it is absent and not `required`. */
bool query_tenant(struct query *query, const struct control *control, const char *name,
		  bool required, const struct tenant_spec **spec);
