/* The exchanges by which a connection logs in, and the refusal of what its user may not do. */
#pragma once

#include "dataplane/proto/parser.h"

enum {
	LOGIN_MAX_BYTES = 2048 /* of a line, a token or a frame's body; memcached's for a line */
};

/* Until it is unlocked, the parser gives only fixed answers and COMMAND_LOGIN. */
void login_lock(struct parser *parser);
void login_unlock(struct parser *parser);

static inline bool login_is_locked(const struct parser *parser)
{
	return parser->state >= PARSER_LOCKED_NEW;
}

/* Turns a COMMAND_LOGIN into its answer, and locks or unlocks the parser. */
void login_conclude(struct parser *parser, struct request *request, bool accepted);

/* Turns any request into its refusal. */
void login_deny(struct request *request);

/* The rest is for the parser. This returns the bytes of the request, or 0 to wait for more. */
size_t login_parse(struct parser *parser, char *input, size_t len, struct request *request);

/* For a whole frame with a SASL opcode, whose mechanism and data are the key and the value. */
void login_parse_sasl(struct parser *parser, struct request *request);
